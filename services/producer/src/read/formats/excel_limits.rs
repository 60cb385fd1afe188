//! Measures a workbook before the library opens it, because the library keeps whatever it finds in memory.

use std::io::{self, BufReader, Read};

use zip::ZipArchive;

use super::{guard::guarded, xml::MAX_DEPTH};
use crate::read::{
    handle::Handle,
    limit::Budget,
    lines::{MAX_LINE_BYTES, too_long},
    rows::EarlyExit,
};

/// The limit for an XLS file, and for the parts of an XLSX file that are not sheets, such as its shared texts.
const MAX_HELD_BYTES: u64 = 256 << 20;

fn too_large(what: &str) -> io::Error {
    io::Error::other(format!("{what} larger than the limit of {} MiB", MAX_HELD_BYTES >> 20))
}

/// Unpacks each part once, because the sizes that a ZIP archive declares may be false.
pub fn check_xlsx(handle: &Handle, mut budget: Budget) -> Result<(), EarlyExit> {
    let mut archive = guarded("workbook", || ZipArchive::new(BufReader::new(handle.clone())))?;
    if !archive.file_names().flatten().any(|name| name.to_ascii_lowercase().ends_with("workbook.xml")) {
        return Err(EarlyExit::Skip("an office document that is neither XLSX nor XLS; save it as one of those".into()));
    }
    let mut held_bytes = 0;
    let mut block = vec![0; 64 * 1024];
    for index in 0..archive.len() {
        let mut part = guarded("workbook", || archive.by_index(index))?;
        let name = guarded("workbook", || part.name())?.to_ascii_lowercase();
        budget.clone().spend(part.size())?;
        let is_sheet = name.contains("sheets/") && !name.ends_with(".rels");
        let is_xml = name.ends_with(".xml") || name.ends_with(".rels");
        let mut shape = XmlShape::default();
        while let count @ 1.. = part.read(&mut block)? {
            budget.spend(count as u64)?;
            if is_sheet || is_xml {
                shape.add(&block[..count])?;
            }
            held_bytes += if is_xml && !is_sheet && !name.contains("calcchain") { count as u64 } else { 0 };
            if held_bytes > MAX_HELD_BYTES {
                return Err(too_large("its shared texts and styles are").into());
            }
        }
    }
    Ok(())
}

/// Follows the depth of XML and the length of its texts, roughly and without parsing it.
#[derive(Default)]
struct XmlShape {
    depth: usize,
    bytes_since_tag: usize,
    previous: u8,
}

impl XmlShape {
    fn add(&mut self, block: &[u8]) -> io::Result<()> {
        for &byte in block {
            match (self.previous, byte) {
                (b'<', b'/') | (b'/', b'>') => self.depth = self.depth.saturating_sub(1),
                (b'<', b'?' | b'!') => {}
                (b'<', _) => {
                    self.depth += 1;
                    self.bytes_since_tag = 0;
                    if self.depth > MAX_DEPTH {
                        return Err(io::Error::other(format!("its elements are nested more than {MAX_DEPTH} deep")));
                    }
                }
                _ => self.bytes_since_tag += 1,
            }
            self.previous = byte;
        }
        if self.bytes_since_tag > MAX_LINE_BYTES {
            return Err(io::Error::other(format!("a tag or a text is {}", too_long())));
        }
        Ok(())
    }
}

/// The library copies a shared text into each cell that has it, so the sum of those copies must fit the budget.
pub fn check_xls(handle: &Handle, mut budget: Budget) -> Result<(), EarlyExit> {
    if handle.size()? > MAX_HELD_BYTES {
        return Err(too_large("it is").into());
    }
    let mut file = guarded("workbook", || cfb::CompoundFile::open(BufReader::new(handle.clone())))?;
    if file.is_stream("EncryptedPackage") {
        return Err(EarlyExit::Refuse("the workbook has a password; save it without one".into()));
    }
    let Some(name) = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name)) else {
        return Err(EarlyExit::Skip("an office document that is not a workbook".into()));
    };
    let mut stream = Vec::new();
    guarded("workbook", || file.open_stream(name)?.take(MAX_HELD_BYTES).read_to_end(&mut stream))?;
    Ok(budget.spend(copied_text_bytes(&stream))?)
}

/// Returns an upper bound for the shared texts that the cells of an XLS stream refer to.
fn copied_text_bytes(mut stream: &[u8]) -> u64 {
    const SHARED_TEXTS: u16 = 0x00fc;
    const CONTINUATION: u16 = 0x003c;
    const TEXT_CELL: u16 = 0x00fd;
    let mut table = SharedTexts::default();
    let mut is_in_table = false;
    let mut bytes = 0;
    while let Some((&[a, b, c, d], rest)) = stream.split_first_chunk() {
        let kind = u16::from_le_bytes([a, b]);
        let Some((data, rest)) = rest.split_at_checked(usize::from(u16::from_le_bytes([c, d]))) else { break };
        is_in_table = kind == SHARED_TEXTS || (is_in_table && kind == CONTINUATION);
        match (kind, data) {
            (SHARED_TEXTS, _) => table.add(data.get(8..).unwrap_or_default()),
            (CONTINUATION, _) if is_in_table => table.add(data),
            (TEXT_CELL, [_, _, _, _, _, _, a, b, c, d, ..]) => {
                let index = u32::from_le_bytes([*a, *b, *c, *d]) as usize;
                bytes += u64::from(table.lengths.get(index).copied().unwrap_or_default());
            }
            _ => {}
        }
        stream = rest;
    }
    bytes
}

/// The lengths of the shared texts. A text may go on in the next record, which then says anew how wide its letters are.
#[derive(Default)]
struct SharedTexts {
    lengths: Vec<u16>,
    letters_left: usize,
    /// The formatting that follows the letters.
    extra_bytes_left: usize,
}

impl SharedTexts {
    fn add(&mut self, mut record: &[u8]) {
        while !record.is_empty() && self.take_part(&mut record).is_some() {}
    }

    fn take_part(&mut self, record: &mut &[u8]) -> Option<()> {
        const WIDE: usize = 1;
        const HAS_PHONETICS: usize = 4;
        const HAS_FORMATS: usize = 8;
        let mut number = |bytes: usize| {
            Some(record.split_off(..bytes)?.iter().rev().fold(0, |number, byte| number << 8 | usize::from(*byte)))
        };
        let mut flags = 0;
        if self.letters_left > 0 {
            flags = number(1)?;
        } else if self.extra_bytes_left == 0 {
            self.letters_left = number(2)?;
            self.lengths.push(self.letters_left as u16);
            flags = number(1)?;
            self.extra_bytes_left += if flags & HAS_FORMATS == 0 { 0 } else { 4 * number(2)? };
            self.extra_bytes_left += if flags & HAS_PHONETICS == 0 { 0 } else { number(4)? };
        }
        let width = 1 + (flags & WIDE);
        let letters = self.letters_left.min(record.len() / width);
        self.letters_left -= letters;
        let extra_bytes = self.extra_bytes_left.min(record.len() - letters * width);
        self.extra_bytes_left -= extra_bytes;
        record.split_off(..letters * width + extra_bytes).map(drop)
    }
}
