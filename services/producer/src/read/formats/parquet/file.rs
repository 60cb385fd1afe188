//! Opens a Parquet file, and holds the library to limits that it lacks.

use std::{
    io::{self, BufRead, BufReader, Read},
    sync::Arc,
    thread,
};

use bytes::Bytes;
use parking_lot::Mutex;
use parquet::{
    errors::{ParquetError, Result},
    file::{
        metadata::{ParquetMetaData, ParquetMetaDataReader},
        reader::{ChunkReader, Length},
    },
    schema::types::Type,
};

use super::delta::varint;
use crate::read::{formats::guard::guarded, handle::Handle, limit::Budget, rows::EarlyExit};

pub const WHAT: &str = "Parquet file";
const MAX_FOOTER_BYTES: u64 = 64 << 20;
/// A run of equal values takes a few bytes, however long it is. Real fixes take at least a byte each.
const MAX_ROWS_PER_BYTE: u128 = 10;
const FREE_ROWS: u128 = 1_000_000;
const MAX_FIELDS: u64 = 2000;
const MAX_DEPTH: usize = 32;
/// The library recurses into the schema before its depth can be checked. This is enough for [`MAX_FIELDS`] levels.
const SCHEMA_STACK_BYTES: usize = 64 << 20;
pub const MAX_PAGE_BYTES: u64 = 512 << 20;
/// In Thrift's compact encoding, this byte begins the next field of a struct if that is a 32-bit number.
const NEXT_NUMBER: u8 = 0x15;
const NEXT_LIST: u8 = 0x19;

pub struct ParquetFile {
    pub metadata: ParquetMetaData,
    pub chunks: Arc<Chunks>,
}

impl ParquetFile {
    pub fn open(handle: Handle, budget: Budget) -> Result<Self, EarlyExit> {
        let chunks = Chunks { size: handle.size()?, handle, budget: Mutex::new(budget) };
        let footer = guarded(WHAT, || chunks.footer())?;
        let decode = move || guarded(WHAT, || decode_footer(&footer));
        let decoder = thread::Builder::new().stack_size(SCHEMA_STACK_BYTES).spawn(decode)?;
        let metadata = decoder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        let rows: u128 = metadata.row_groups().iter().map(|group| u128::from(group.num_rows().unsigned_abs())).sum();
        if rows > FREE_ROWS + MAX_ROWS_PER_BYTE * u128::from(chunks.size) {
            let why = format!(
                "it has {rows} rows, which is more than the limit of {MAX_ROWS_PER_BYTE} for each of its bytes"
            );
            return Err(EarlyExit::Refuse(why));
        }
        Ok(Self { metadata, chunks: Arc::new(chunks) })
    }

    /// Counts the text of cells, of which a dictionary can make any amount out of a small page.
    pub fn spend(&self, bytes: u64) -> io::Result<()> {
        self.chunks.spend(bytes)
    }
}

pub fn damaged(why: impl Into<String>) -> ParquetError {
    ParquetError::General(why.into())
}

fn decode_footer(footer: &[u8]) -> Result<ParquetMetaData> {
    match field_count(footer) {
        Some(..=MAX_FIELDS) => {}
        Some(_) => return Err(damaged(format!("it has more than the limit of {MAX_FIELDS} fields"))),
        None => return Err(damaged("its footer is damaged")),
    }
    let metadata = ParquetMetaDataReader::decode_metadata(footer)?;
    if depth(metadata.file_metadata().schema()) > MAX_DEPTH {
        return Err(damaged(format!("its fields are nested more than {MAX_DEPTH} deep")));
    }
    Ok(metadata)
}

/// A footer begins with the format's version, and then has the list of all fields.
fn field_count(footer: &[u8]) -> Option<u64> {
    let mut rest = footer.strip_prefix(&[NEXT_NUMBER])?;
    varint(&mut rest)?;
    let (list, mut rest) = rest.strip_prefix(&[NEXT_LIST])?.split_first()?;
    if list >> 4 < 15 { Some(u64::from(list >> 4)) } else { varint(&mut rest) }
}

fn depth(field: &Type) -> usize {
    if field.is_primitive() { 0 } else { 1 + field.get_fields().iter().map(|child| depth(child)).max().unwrap_or(0) }
}

/// The file's bytes, as the library asks for them.
pub struct Chunks {
    handle: Handle,
    size: u64,
    budget: Mutex<Budget>,
}

impl Chunks {
    pub fn spend(&self, bytes: u64) -> io::Result<()> {
        self.budget.lock().spend(bytes)
    }

    /// Returns a copy of what is left of the budget.
    pub fn budget(&self) -> Budget {
        *self.budget.lock()
    }

    fn footer(&self) -> Result<Bytes> {
        let tail_start = self.size.saturating_sub(8);
        let length = match *self.get_bytes(tail_start, 8)? {
            [a, b, c, d, b'P', b'A', b'R', b'1'] => u64::from(u32::from_le_bytes([a, b, c, d])),
            [.., b'P', b'A', b'R', b'E'] => return Err(damaged("it is encrypted")),
            _ => return Err(damaged("it is incomplete, as its footer is missing")),
        };
        if length > MAX_FOOTER_BYTES {
            return Err(damaged("its footer is longer than the limit of 64 MiB"));
        }
        self.get_bytes(tail_start.saturating_sub(length), length as usize)
    }
}

impl Length for Chunks {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for Chunks {
    type T = PageHeader;

    /// The library calls this at the header of each page, and then reserves as much memory as the header asks for.
    fn get_read(&self, start: u64) -> Result<PageHeader> {
        let mut bytes = BufReader::new(self.handle.part(start.min(self.size)..self.size));
        let refusal = match unpacked_page_bytes(bytes.fill_buf()?) {
            Some(size @ ..=MAX_PAGE_BYTES) => self.budget().spend(size).err(),
            Some(_) => Some(io::Error::other("a page is larger than the limit of 512 MiB")),
            None => Some(io::Error::other("the header of a page is damaged")),
        };
        Ok(PageHeader { bytes, refusal })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        let end = start.checked_add(length as u64).filter(|end| *end <= self.size && length as u64 <= MAX_PAGE_BYTES);
        let mut bytes = Vec::new();
        self.handle.part(start..end.ok_or_else(|| damaged("it is damaged or incomplete"))?).read_to_end(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// A refusal waits for the first read, because the library also asks for a reader at a page's data, and never uses it.
pub struct PageHeader {
    bytes: BufReader<Handle>,
    refusal: Option<io::Error>,
}

impl Read for PageHeader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.refusal.take().map_or_else(|| self.bytes.read(buffer), Err)
    }
}

/// A page's header begins with the page's type, and then has its unpacked size.
fn unpacked_page_bytes(header: &[u8]) -> Option<u64> {
    let mut rest = header.strip_prefix(&[NEXT_NUMBER])?;
    varint(&mut rest)?;
    Some(varint(&mut rest.strip_prefix(&[NEXT_NUMBER])?)? >> 1)
}
