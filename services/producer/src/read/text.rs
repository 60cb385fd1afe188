//! Turns a file's bytes into lines of UTF-8. It unpacks gzip, skips files that are not text, and finds the encoding.

use std::{
    io::{self, Cursor, Read},
    path::Path,
};

use encoding_rs::{Encoding, GBK, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use super::{
    limit::LimitedReader,
    lines::Lines,
    options::Options,
    rows::{EarlyExit, RowSink},
    source::has_extension,
};

/// The size of a file's head, which is the first part of the file. The head decides the encoding and the layout.
const HEAD_BYTES: usize = 64 * 1024;

type Reader<'a> = Box<dyn Read + 'a>;

pub fn open<'a>(
    bytes: &'a mut dyn Read,
    path: &Path,
    options: &Options,
    rows: &mut dyn RowSink,
) -> Result<Lines<'a>, EarlyExit> {
    let (mut head, mut rest) = split_head(Box::new(bytes))?;
    if head.starts_with(b"\x1f\x8b") {
        let unpacked = MultiGzDecoder::new(Cursor::new(head).chain(rest));
        (head, rest) = split_head(Box::new(LimitedReader::new(unpacked, options.max_unpacked_bytes)))?;
    }
    refuse_containers(&head, path)?;

    let marked = Encoding::for_bom(&head).map(|(encoding, _)| encoding);
    let encoding = marked.or(options.encoding).or_else(|| unmarked_utf16(&head)).unwrap_or_else(|| guess(&head));
    if encoding.is_ascii_compatible() && is_binary(&head) {
        return Err(EarlyExit::Skip("not a text file".into()));
    }
    if options.encoding.is_none() && [GBK, WINDOWS_1252].contains(&encoding) {
        rows.note(guessed_note(encoding));
    }
    if encoding != UTF_8 {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(Some(encoding)).strip_bom(true);
        (head, rest) = split_head(Box::new(decoder.build(Cursor::new(head).chain(rest))))?;
    }
    Ok(Lines::new(head, rest))
}

/// Reads the head, and returns it with a reader of the rest.
fn split_head(mut reader: Reader<'_>) -> io::Result<(Vec<u8>, Reader<'_>)> {
    let mut head = Vec::with_capacity(HEAD_BYTES);
    reader.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)?;
    Ok((head, reader))
}

/// Skips or refuses workbooks and archives. They may hold fixes, so each kind gets a message that says what to do.
fn refuse_containers(head: &[u8], path: &Path) -> Result<(), EarlyExit> {
    let contains = |part: &[u8]| memchr::memmem::find(head, part).is_some();
    let is_zip = head.starts_with(b"PK\x03\x04");
    let is_office = head.starts_with(b"\xd0\xcf\x11\xe0")
        || is_zip && (contains(b"[Content_Types].xml") || contains(b"xl/work") || contains(b"opendocument"));
    if is_office && has_extension(path, &["csv", "tsv", "txt"]) {
        Err(EarlyExit::Refuse(
            "this is a spreadsheet workbook, whatever its name says; open it and save it as CSV".into(),
        ))
    } else if is_office {
        Err(EarlyExit::Skip("a workbook or other office document; save it as CSV if it holds fixes".into()))
    } else if is_zip {
        Err(EarlyExit::Skip("a ZIP archive inside another archive, or not named .zip; unpack it first".into()))
    } else if head.get(257..).is_some_and(|rest| rest.starts_with(b"ustar")) {
        Err(EarlyExit::Skip("a tar archive; unpack it first".into()))
    } else {
        Ok(())
    }
}

/// Looks only at the first bytes. A logger that lost power leaves zeros further on, and they count as one bad row.
fn is_binary(head: &[u8]) -> bool {
    let start = &head[..head.len().min(256)];
    let controls = start.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count();
    start.starts_with(b"%PDF") || controls * 20 > start.len()
}

/// Recognises UTF-16 without a byte-order mark. In UTF-16, digits and separators have a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let units = head[..head.len().min(256)].as_chunks::<2>().0;
    let mostly =
        |high: usize| units.iter().filter(|unit| unit[high] == 0 && unit[1 - high] != 0).count() * 2 > units.len();
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(high, _)| mostly(*high)).map(|(_, encoding)| encoding)
}

/// Returns UTF-8 if the bytes are UTF-8 with at most a little damage, and otherwise the likelier of GBK and
/// Windows-1252.
pub fn guess(bytes: &[u8]) -> &'static Encoding {
    // A full head may end in the middle of a character.
    if str::from_utf8(bytes).map_or_else(|error| error.error_len().is_none() && bytes.len() >= HEAD_BYTES, |_| true) {
        return UTF_8;
    }
    let mut valid_characters = 0;
    let mut invalid_bytes = 0;
    for chunk in bytes.utf8_chunks() {
        valid_characters += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        invalid_bytes += chunk.invalid().len();
    }
    if valid_characters > 4 * invalid_bytes {
        return UTF_8;
    }
    // A common Chinese character is two high bytes, while an accented letter mostly stands alone.
    let mut paired = 0;
    let mut single = 0;
    for high_bytes in bytes.split(u8::is_ascii) {
        paired += high_bytes.len() / 2;
        single += high_bytes.len() % 2;
    }
    if paired > 4 * single { GBK } else { WINDOWS_1252 }
}

pub fn guessed_note(encoding: &'static Encoding) -> String {
    format!("not UTF-8, so read as {}; if ids look wrong, name the encoding with --encoding", encoding.name())
}
