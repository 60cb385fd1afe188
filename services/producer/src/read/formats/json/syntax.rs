//! Splits JSON text into its values. An array stays text until its elements are needed, so that one broken element
//! does not affect the others. Comments, trailing commas and Python's `NaN` are accepted.

use std::borrow::Cow;

use memchr::memchr2;

pub const MAX_DEPTH: usize = 64;
const MAX_MEMBERS: usize = 1_000_000;

pub enum Value<'a> {
    /// A string without its quotes, an empty text for null, or a number or a flag as it is written.
    Scalar(Cow<'a, str>),
    Array(&'a [u8]),
    Object(Object<'a>),
}

pub struct Object<'a> {
    pub text: &'a [u8],
    pub members: Vec<Member<'a>>,
}

pub type Member<'a> = (Cow<'a, str>, Value<'a>);

impl<'a> Value<'a> {
    /// Fails with the offset of the first byte that does not fit.
    pub fn parse(text: &'a [u8]) -> Result<Self, usize> {
        let mut rest = text;
        let value = take_value(&mut rest, 0).filter(|_| skip_blanks(rest).is_empty());
        value.ok_or(text.len() - rest.len())
    }

    pub fn scalar(&self) -> Option<&str> {
        if let Self::Scalar(text) = self { Some(text) } else { None }
    }

    pub fn object(&self) -> Option<&Object<'a>> {
        if let Self::Object(object) = self { Some(object) } else { None }
    }

    pub fn array(&self) -> Option<&'a [u8]> {
        if let Self::Array(text) = self { Some(text) } else { None }
    }
}

impl<'a> Object<'a> {
    /// Finds a member by its key, in any letter case.
    pub fn get(&self, key: &str) -> Option<&Value<'a>> {
        self.members.iter().find(|(found, _)| found.eq_ignore_ascii_case(key)).map(|(_, value)| value)
    }

    /// Returns a member's text, or an empty text if it has none.
    pub fn text_of(&self, key: &str) -> &str {
        self.get(key).and_then(Value::scalar).unwrap_or_default()
    }
}

/// Returns the text of each element of an array.
pub fn elements(array: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = array.get(1..array.len().saturating_sub(1)).unwrap_or_default();
    std::iter::from_fn(move || {
        rest = skip_blanks(rest);
        while let Some(after_comma) = rest.strip_prefix(b",") {
            rest = skip_blanks(after_comma);
        }
        let length = Extent::default().end_in(rest).ok().flatten().unwrap_or(rest.len());
        rest.split_off(..length).filter(|element| !element.is_empty())
    })
}

/// Returns the first byte of an array's first element.
pub fn first_byte(array: &[u8]) -> Option<u8> {
    skip_blanks(array.get(1..)?).first().copied().filter(|byte| *byte != b']')
}

/// Returns an element as the text of a cell. An array or an object stays as it is written.
pub fn cell(element: &[u8]) -> Cow<'_, str> {
    match take_scalar(&mut &*element) {
        Some(text) => text,
        None => String::from_utf8_lossy(element),
    }
}

pub struct TooDeep;

/// Finds where a value ends, by its brackets and quotes alone. It can go on when more of the text has been read.
#[derive(Default)]
pub struct Extent {
    scanned: usize,
    depth: usize,
    in_string: bool,
}

impl Extent {
    /// Returns the length of the value at the start of the text, or `None` if it may go on after the text.
    pub fn end_in(&mut self, text: &[u8]) -> Result<Option<usize>, TooDeep> {
        if !matches!(text.first(), Some(b'{' | b'[' | b'"')) {
            return Ok(text.iter().position(ends_word).map(|length| length.max(1)));
        }
        while let Some(rest @ [_, ..]) = text.get(self.scanned..) {
            let next = match self.in_string {
                true => memchr2(b'"', b'\\', rest),
                false => rest.iter().position(|byte| matches!(byte, b'"' | b'{' | b'}' | b'[' | b']')),
            };
            let Some(next) = next else {
                self.scanned = text.len();
                break;
            };
            self.scanned += next + 1;
            match rest[next] {
                b'\\' => self.scanned += 1,
                b'"' => self.in_string = !self.in_string,
                b'{' | b'[' if self.depth == MAX_DEPTH => return Err(TooDeep),
                b'{' | b'[' => self.depth += 1,
                _ => self.depth -= 1,
            }
            if self.depth == 0 && !self.in_string {
                return Ok(Some(self.scanned));
            }
        }
        Ok(None)
    }
}

fn ends_word(byte: &u8) -> bool {
    byte.is_ascii_whitespace() || matches!(byte, b',' | b':' | b'"' | b'{' | b'}' | b'[' | b']')
}

fn skip_blanks(mut text: &[u8]) -> &[u8] {
    text = text.trim_ascii_start();
    while text.starts_with(b"//") {
        text = text[memchr2(b'\n', b'\r', text).unwrap_or(text.len())..].trim_ascii_start();
    }
    text
}

fn take_byte(text: &mut &[u8], byte: u8) -> bool {
    *text = skip_blanks(text);
    text.strip_prefix(&[byte]).map(|rest| *text = rest).is_some()
}

fn take_value<'a>(text: &mut &'a [u8], depth: usize) -> Option<Value<'a>> {
    *text = skip_blanks(text);
    match text.first()? {
        b'{' if depth < MAX_DEPTH => take_object(text, depth).map(Value::Object),
        b'[' => text.split_off(..Extent::default().end_in(text).ok()??).map(Value::Array),
        _ => take_scalar(text).map(Value::Scalar),
    }
}

fn take_object<'a>(text: &mut &'a [u8], depth: usize) -> Option<Object<'a>> {
    let start = *text;
    let mut members = Vec::new();
    let mut may_go_on = take_byte(text, b'{');
    while !take_byte(text, b'}') {
        if !may_go_on || !text.starts_with(b"\"") || members.len() == MAX_MEMBERS {
            return None;
        }
        let key = take_scalar(text).filter(|_| take_byte(text, b':'))?;
        members.push((key, take_value(text, depth + 1)?));
        may_go_on = take_byte(text, b',');
    }
    Some(Object { text: &start[..start.len() - text.len()], members })
}

fn take_scalar<'a>(text: &mut &'a [u8]) -> Option<Cow<'a, str>> {
    if text.starts_with(b"\"") {
        let quoted = str::from_utf8(text.split_off(..Extent::default().end_in(text).ok()??)?).ok()?;
        let plain = &quoted[1..quoted.len() - 1];
        return if plain.contains('\\') {
            serde_json::from_str(quoted).ok().map(Cow::Owned)
        } else {
            Some(plain.into())
        };
    }
    let word = str::from_utf8(&text[..text.iter().position(ends_word).unwrap_or(text.len())]).ok()?;
    let is_any = |words: [&str; 2]| words.iter().any(|other| word.eq_ignore_ascii_case(other));
    let is_missing = is_any(["null", "nan"]);
    if !(is_missing || is_any(["true", "false"]) || fast_float2::parse::<f64, _>(word).is_ok()) {
        return None;
    }
    *text = &text[word.len()..];
    Some(if is_missing { "" } else { word }.into())
}
