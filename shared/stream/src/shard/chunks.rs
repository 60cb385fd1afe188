//! The bytes of a checkpoint, cut into records as they are saved, so that a large state is never one growing buffer.

pub(super) const CHUNK_BYTES: usize = 512 * 1024;
/// Room for the entry that fills a chunk, unless that is a large one.
const SLACK_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct Chunks {
    full: Vec<Vec<u8>>,
    open: Vec<u8>,
}

impl Chunks {
    /// Takes what `write` appends. A cut may fall anywhere in it.
    #[inline]
    pub fn append(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        write(&mut self.open);
        if self.open.len() >= CHUNK_BYTES {
            self.cut();
        }
    }

    fn cut(&mut self) {
        let mut first = std::mem::replace(&mut self.open, Vec::with_capacity(CHUNK_BYTES + SLACK_BYTES));
        let (whole, rest) = first[CHUNK_BYTES..].as_chunks::<CHUNK_BYTES>();
        let later: Vec<_> = whole.iter().map(|chunk| chunk.to_vec()).collect();
        self.open.extend_from_slice(rest);
        first.truncate(CHUNK_BYTES);
        self.full.extend([first].into_iter().chain(later));
    }

    pub fn size_bytes(&self) -> usize {
        self.full.len() * CHUNK_BYTES + self.open.len()
    }

    /// All but the last have [`CHUNK_BYTES`], and none is empty.
    pub fn into_records(self) -> impl Iterator<Item = Vec<u8>> {
        self.full.into_iter().chain([self.open]).filter(|chunk| !chunk.is_empty())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_of_any_size_come_out_as_whole_chunks_in_order() {
        for sizes in [&[10, 20][..], &[CHUNK_BYTES - 1, 1], &[5, 3 * CHUNK_BYTES, CHUNK_BYTES - 3, 7]] {
            let (mut chunks, mut plain) = (Chunks::default(), Vec::new());
            for size in sizes {
                let piece: Vec<u8> = (plain.len()..plain.len() + size).map(|at| (at % 251) as u8).collect();
                chunks.append(|out| out.extend_from_slice(&piece));
                plain.extend(piece);
            }
            assert_eq!(chunks.size_bytes(), plain.len());
            assert!(chunks.into_records().eq(plain.chunks(CHUNK_BYTES)));
        }
    }
}
