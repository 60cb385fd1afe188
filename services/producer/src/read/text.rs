//! Turns a file's bytes into lines of UTF-8. It skips files that are not text, and finds the encoding.

use std::io::{self, Read};

use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252,
};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{
    column_names::{fold, is_in},
    compression::Content,
    lines::Lines,
    options::Options,
    rows::{EarlyExit, RowSink},
    source::Source,
    vocabulary::{DATE, LATITUDE, LONGITUDE, TIME},
};

/// The size of a file's head, which is the first part of the file. The head decides the encoding and the layout.
pub const HEAD_BYTES: usize = 64 * 1024;

/// Returns the lines of a text file. `rows` gets the note on a guessed encoding.
pub fn open<'a>(
    mut content: Content<'a>,
    options: &Options,
    rows: Option<&mut dyn RowSink>,
) -> Result<Lines<'a>, EarlyExit> {
    let head = &content.head;
    let marked = Encoding::for_bom(head).map(|(encoding, _)| encoding);
    let known = marked.or(options.encoding).or_else(|| unmarked_utf16(head));
    let encoding = known.unwrap_or_else(|| guess_with_header(head));
    if encoding.is_ascii_compatible() && is_binary(head) {
        if !is_padded_table(head) {
            return Err(EarlyExit::Skip("not a text file".into()));
        }
        content = Content::new(Box::new(ZerosAsSpaces(content.into_reader())), HEAD_BYTES)?;
    }
    if let Some(rows) = rows.filter(|_| known.is_none() && encoding != UTF_8) {
        rows.note(guessed_note(encoding));
    }
    if encoding != UTF_8 {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(Some(encoding)).strip_bom(true);
        content = Content::new(Box::new(decoder.build(content.into_reader())), HEAD_BYTES)?;
    }
    Ok(Lines::new(content.head, content.rest))
}

/// Passes the lines of a text file to `read` once more, for a format that has to look ahead.
pub fn read_again<T>(
    source: &Source,
    options: &Options,
    read: impl FnOnce(Lines<'_>) -> Result<T, EarlyExit>,
) -> Result<T, EarlyExit> {
    source.read(options, HEAD_BYTES, |content| read(open(content, options, None)?))
}

/// Looks only at the first bytes. A logger that lost power leaves zeros further on, and they count as one bad row.
pub fn is_binary(head: &[u8]) -> bool {
    let start = &head[..head.len().min(256)];
    let controls = start.iter().filter(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()).count();
    start.starts_with(b"%PDF") || controls * 20 > start.len()
}

/// Whether a header is followed by rows whose cells are filled up with zero bytes, as some loggers write them.
fn is_padded_table(head: &[u8]) -> bool {
    let commas = |line: &[u8]| line.iter().filter(|byte| **byte == b',').count();
    let mut lines = head.split(|byte| *byte == b'\n');
    let (Some(header), Some(row)) = (lines.next(), lines.next()) else { return false };
    commas(header) >= 2 && commas(row) == commas(header) && !header.contains(&0)
}

struct ZerosAsSpaces<R>(R);

impl<R: Read> Read for ZerosAsSpaces<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        buffer[..length].iter_mut().filter(|byte| **byte == 0).for_each(|byte| *byte = b' ');
        Ok(length)
    }
}

/// Like [`guess`], but another encoding wins if it turns more words into names of columns, such as `Широта`.
fn guess_with_header(head: &[u8]) -> &'static Encoding {
    const SEARCHED_BYTES: usize = 1024;
    let guessed = guess(head);
    if guessed == UTF_8 {
        return UTF_8;
    }
    let known_names = |encoding: &&'static Encoding| {
        let text = encoding.decode_without_bom_handling(&head[..head.len().min(SEARCHED_BYTES)]).0;
        let words = text.split(|letter: char| letter.is_ascii() && !letter.is_ascii_alphabetic());
        let is_name = |word: &String| [LATITUDE, LONGITUDE, TIME, DATE].iter().any(|list| is_in(list, word));
        words.filter(|word| !word.is_ascii()).map(fold).filter(is_name).count()
    };
    // The last of equally good encodings wins.
    let encodings = [BIG5, EUC_KR, SHIFT_JIS, WINDOWS_1251, WINDOWS_1250, guessed];
    encodings.into_iter().max_by_key(known_names).unwrap_or(guessed)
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
