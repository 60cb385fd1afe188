//! Finds the small members of each object that is too large for memory. They may name the vehicle of all fixes in that
//! object, and may come after those fixes.

use foldhash::HashMap;

use super::stream::Visitor;
use crate::read::rows::EarlyExit;

const MAX_MEMBER_BYTES: usize = 4 * 1024;
const MAX_OBJECT_BYTES: usize = 64 * 1024;

#[derive(Default)]
pub struct Outline {
    /// Each large object, by its offset, as JSON that has only its small members.
    objects: HashMap<u64, Vec<u8>>,
    /// The offset of each open object, and `None` for each open array.
    open: Vec<Option<u64>>,
}

impl Outline {
    pub fn object_at(&self, offset: u64) -> Vec<u8> {
        [&b"{"[..], self.objects.get(&offset).map_or(&[][..], Vec::as_slice), b"}"].concat()
    }

    fn add(&mut self, key: Option<&str>, value: &[u8]) {
        let Some((key, offset)) = key.zip(self.open.last().copied().flatten()) else { return };
        let members = self.objects.entry(offset).or_default();
        if members.len() + key.len() < MAX_OBJECT_BYTES {
            members.extend([serde_json::Value::from(key).to_string().as_bytes(), b":", value, b","].concat());
        }
    }

    /// A member that is left out stays as an empty one, so that its key is still known.
    fn add_empty(&mut self, key: Option<&str>) {
        self.add(key, b"[{}]");
    }
}

impl Visitor for Outline {
    fn value(&mut self, _: u64, key: Option<&str>, text: &[u8]) -> Result<(), EarlyExit> {
        match text {
            _ if text.len() <= MAX_MEMBER_BYTES => self.add(key, text),
            [b'{' | b'[', ..] => self.add_empty(key),
            _ => {}
        }
        Ok(())
    }

    fn enter(&mut self, offset: u64, key: Option<&str>, is_object: bool) -> Result<(), EarlyExit> {
        self.add_empty(key);
        self.open.push(is_object.then_some(offset));
        Ok(())
    }

    fn leave(&mut self) {
        self.open.pop();
    }

    fn too_long(&mut self, _: u64) {}
}
