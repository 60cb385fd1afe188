//! Walks through XML in bounded memory, for GPX, KML and tables. Names have no prefix, and are in lower case.

use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, UTF_8};
use quick_xml::{
    escape::{resolve_xml_entity, unescape},
    events::{BytesRef, BytesStart, Event},
};

use crate::read::{
    lines::{Lines, count_line_ends},
    rows::EarlyExit,
};

/// The parser remembers each open element, so their number needs a limit.
pub const MAX_DEPTH: usize = 64;

/// Receives the elements of a document. `path` has the names of the open elements, and ends with this element's.
pub trait Handler {
    fn start(&mut self, path: &[String], tag: &Tag<'_>) -> Result<(), EarlyExit>;
    /// `text` is what follows the element's last child, without the spaces around it.
    fn end(&mut self, path: &[String], text: &str) -> Result<(), EarlyExit>;
}

pub struct Tag<'a> {
    pub line: u64,
    element: &'a BytesStart<'a>,
}

impl<'a> Tag<'a> {
    pub fn new(line: u64, element: &'a BytesStart<'a>) -> Self {
        Self { line, element }
    }

    /// Returns an empty text if the attribute is missing or broken.
    pub fn attribute(&self, name: &str) -> String {
        let mut attributes = self.element.html_attributes();
        attributes.with_checks(false);
        let found =
            attributes.map_while(Result::ok).find(|found| found.key.local_name().as_ref().eq_ignore_ascii_case(name));
        found
            .map(|found| unescape(&found.value).unwrap_or_else(|_| found.value.clone()).into_owned())
            .unwrap_or_default()
    }
}

/// Returns the name of the first element in the head of a file.
pub fn root_name(head: &[u8]) -> Option<String> {
    let head = String::from_utf8_lossy(head);
    let mut xml = quick_xml::Reader::from_str(&head);
    loop {
        match xml.read_event().ok()? {
            Event::Start(element) | Event::Empty(element) => {
                return Some(element.local_name().as_ref().to_ascii_lowercase());
            }
            Event::Eof => return None,
            _ => {}
        }
    }
}

/// Returns a parser that fails at a tag or a text of more than `max_bytes`.
pub fn parser(lines: Lines<'_>, max_bytes: usize) -> quick_xml::Reader<XmlInput<'_>> {
    let mut xml = quick_xml::Reader::from_reader(XmlInput::new(lines, max_bytes));
    xml.config_mut().expand_empty_elements = true;
    xml.config_mut().allow_dangling_amp = true;
    xml
}

pub fn broken(line: u64, why: &str) -> EarlyExit {
    let why: String = why.replace(char::is_control, " ").chars().take(300).collect();
    EarlyExit::Refuse(format!("line {line}: the XML is broken: {why}"))
}

pub fn walk(lines: Lines<'_>, max_bytes: usize, handler: &mut impl Handler) -> Result<(), EarlyExit> {
    let mut xml = parser(lines, max_bytes);
    let mut buffer = Vec::new();
    let mut names = vec![String::new(); MAX_DEPTH];
    let mut depth = 0;
    let mut text = String::new();
    loop {
        buffer.clear();
        let line = xml.get_mut().begin_event();
        match xml.read_event_into(&mut buffer).map_err(|error| broken(line, &error.to_string()))? {
            Event::Start(element) => {
                let too_deep = || broken(line, &format!("elements are nested more than {MAX_DEPTH} deep"));
                let name = names.get_mut(depth).ok_or_else(too_deep)?;
                element.local_name().as_ref().clone_into(name);
                name.make_ascii_lowercase();
                depth += 1;
                text.clear();
                handler.start(&names[..depth], &Tag::new(line, &element))?;
            }
            Event::End(_) => {
                handler.end(&names[..depth], text.trim())?;
                depth = depth.saturating_sub(1);
                text.clear();
            }
            Event::Text(part) => text.push_str(&part),
            Event::CData(part) => text.push_str(&part),
            Event::GeneralRef(reference) => push_reference(&reference, &mut text),
            Event::Eof if depth > 0 => return Err(broken(line, &format!("it ends before </{}>", names[0]))),
            Event::Eof => return Ok(()),
            _ => {}
        }
        if text.len() > max_bytes {
            return Err(broken(line, &too_long(max_bytes)));
        }
    }
}

/// Appends the letter that a reference stands for. A document's own entities are never expanded, and stay as written.
pub fn push_reference(reference: &BytesRef<'_>, text: &mut String) {
    match (reference.resolve_char_ref(), resolve_xml_entity(reference)) {
        (Ok(Some(letter)), _) => text.push(letter),
        (_, Some(letter)) => text.push_str(letter),
        _ if &**reference == "nbsp" => text.push(' '),
        _ => text.extend(["&", reference, ";"]),
    }
}

fn too_long(max_bytes: usize) -> String {
    format!("a tag or a text is longer than the limit of {max_bytes} bytes")
}

/// The parser's input. It counts lines for messages, and fails when one tag or text is longer than the limit.
pub struct XmlInput<'a> {
    lines: Lines<'a>,
    /// Replaces bytes that are not UTF-8. The parser would refuse the whole file for one such byte, even in a name that
    /// we never read. They get here because a file's encoding is judged by its head alone.
    decoder: Decoder,
    is_at_end: bool,
    block: String,
    /// How many bytes of `block` the parser has read.
    consumed: usize,
    line: u64,
    /// How many bytes the parser has read for the current event.
    event_bytes: usize,
    max_event_bytes: usize,
}

impl<'a> XmlInput<'a> {
    fn new(lines: Lines<'a>, max_event_bytes: usize) -> Self {
        Self {
            lines,
            decoder: UTF_8.new_decoder_without_bom_handling(),
            is_at_end: false,
            block: String::new(),
            consumed: 0,
            line: 1,
            event_bytes: 0,
            max_event_bytes,
        }
    }

    /// Returns the line on which the next event begins.
    pub fn begin_event(&mut self) -> u64 {
        self.event_bytes = 0;
        self.line
    }

    /// The new block can be empty before the end of the file, if the decoder holds back the start of a character.
    fn read_block(&mut self) -> io::Result<()> {
        let bytes = self.lines.next_block()?;
        self.is_at_end = bytes.is_empty();
        self.block.clear();
        self.consumed = 0;
        // With this much room, the decoder takes all the bytes in one call.
        self.block.reserve(self.decoder.max_utf8_buffer_length(bytes.len()).ok_or(io::ErrorKind::OutOfMemory)?);
        let _ = self.decoder.decode_to_string(bytes, &mut self.block, self.is_at_end);
        Ok(())
    }
}

impl BufRead for XmlInput<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.event_bytes > self.max_event_bytes {
            return Err(io::Error::other(too_long(self.max_event_bytes)));
        }
        while self.consumed == self.block.len() && !self.is_at_end {
            self.read_block()?;
        }
        Ok(&self.block.as_bytes()[self.consumed..])
    }

    fn consume(&mut self, count: usize) {
        self.line += count_line_ends(&self.block.as_bytes()[self.consumed..self.consumed + count]);
        self.consumed += count;
        self.event_bytes += count;
    }
}

impl Read for XmlInput<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
