//! Checks each page of a column before the library decodes it. The library reserves memory for any count that it reads,
//! and a failed reservation ends the process.

use std::{io::Read, sync::Arc};

use bytes::Bytes;
use parquet::{
    basic::{Compression, Encoding},
    column::page::{Page, PageMetadata, PageReader},
    errors::Result,
    file::{metadata::ColumnChunkMetaData, serialized_reader::SerializedPageReader},
    schema::types::ColumnDescPtr,
};

use super::{
    delta,
    file::{Chunks, MAX_PAGE_BYTES, damaged},
};
use crate::read::limit::LimitedReader;

/// What one element of a list may take in memory, with its levels.
const LIST_ELEMENT_BYTES: u64 = 16;

pub struct CheckedPages {
    pages: SerializedPageReader<Chunks>,
    chunks: Arc<Chunks>,
    column: ColumnDescPtr,
    compression: Compression,
}

impl CheckedPages {
    pub fn new(chunks: &Arc<Chunks>, metadata: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        if metadata.file_path().is_some() {
            return Err(damaged("its columns are in other files"));
        }
        let compression = metadata.compression();
        let mut for_library = metadata.clone().into_builder();
        // The library would unpack these two without any limit.
        if matches!(compression, Compression::GZIP(_) | Compression::BROTLI(_)) {
            for_library = for_library.set_compression(Compression::UNCOMPRESSED);
        }
        let pages = SerializedPageReader::new(chunks.clone(), &for_library.build()?, rows, None)?;
        Ok(Self { pages, chunks: chunks.clone(), column: metadata.column_descr_ptr(), compression })
    }

    /// Unpacks the bytes after the first `plain_bytes`, unless the library has done that.
    fn unpack(&self, bytes: &mut Bytes, plain_bytes: usize) -> Result<()> {
        let (plain, packed) = bytes.split_at_checked(plain_bytes).ok_or_else(|| damaged("a page is damaged"))?;
        let decoder: Box<dyn Read> = match self.compression {
            Compression::GZIP(_) if !packed.is_empty() => Box::new(flate2::read::MultiGzDecoder::new(packed)),
            Compression::BROTLI(_) if !packed.is_empty() => {
                Box::new(brotli_decompressor::Decompressor::new(packed, 4096))
            }
            _ => return Ok(()),
        };
        let budget = self.chunks.budget();
        let mut unpacked = plain.to_vec();
        if LimitedReader::new(decoder, budget).take(MAX_PAGE_BYTES + 1).read_to_end(&mut unpacked)? as u64
            > MAX_PAGE_BYTES
        {
            return Err(damaged("a page is larger than the limit of 512 MiB"));
        }
        *bytes = unpacked.into();
        Ok(())
    }

    /// Returns the values of a first-version data page. Each kind of level comes before them, with its length.
    fn values_after_levels<'a>(&self, mut page: &'a [u8]) -> Option<&'a [u8]> {
        for _ in [self.column.max_rep_level(), self.column.max_def_level()].iter().filter(|level| **level > 0) {
            let (length, rest) = page.split_first_chunk()?;
            page = rest.get(u32::from_le_bytes(*length) as usize..)?;
        }
        Some(page)
    }

    fn check(&self, page: &mut Page) -> Result<()> {
        let count = u64::from(page.num_values());
        let encoding = page.encoding();
        let is_sound = match page {
            Page::DictionaryPage { buf, .. } => {
                self.unpack(buf, 0)?;
                count <= buf.len() as u64 + 2
            }
            Page::DataPage { buf, .. } => {
                self.unpack(buf, 0)?;
                has_sound_lengths(self.values_after_levels(buf), encoding, count)
            }
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, is_compressed, .. } => {
                let level_bytes = *def_levels_byte_len as usize + *rep_levels_byte_len as usize;
                if *is_compressed {
                    self.unpack(buf, level_bytes)?;
                }
                has_sound_lengths(buf.get(level_bytes..), encoding, count)
            }
        };
        let value_bytes = match encoding {
            _ if self.column.max_rep_level() > 0 => LIST_ELEMENT_BYTES,
            Encoding::DELTA_LENGTH_BYTE_ARRAY | Encoding::DELTA_BYTE_ARRAY => 8,
            _ => 1,
        };
        self.chunks.spend((page.buffer().len() as u64).max(count * value_bytes))?;
        if is_sound { Ok(()) } else { Err(damaged("a page is damaged")) }
    }
}

/// Texts in a delta encoding begin with their lengths, which the library decodes all at once.
fn has_sound_lengths(values: Option<&[u8]>, encoding: Encoding, count: u64) -> bool {
    let runs = match encoding {
        Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
        Encoding::DELTA_BYTE_ARRAY => 2,
        _ => return true,
    };
    values
        .is_some_and(|mut values| values.is_empty() || (0..runs).all(|_| delta::skip_run(&mut values, count).is_some()))
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let Some(mut page) = self.pages.get_next_page()? else { return Ok(None) };
        self.check(&mut page)?;
        Ok(Some(page))
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
