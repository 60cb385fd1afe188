//! Reads the counts in Parquet's delta encodings, so that they can be checked before the library trusts them.

/// Takes an unsigned number of variable length off the front of the bytes.
pub fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = bytes.iter().take(10).position(|byte| *byte < 0x80)? + 1;
    let digits = bytes.split_off(..length)?;
    Some(digits.iter().rev().fold(0, |number, digit| number << 7 | u64::from(digit & 0x7f)))
}

/// Takes a run of delta-encoded numbers off the front of the bytes. Returns `None` if the run is damaged, or claims to
/// have more than `max_count` numbers.
pub fn skip_run(bytes: &mut &[u8], max_count: u64) -> Option<()> {
    let block_size = varint(bytes)?;
    let miniblocks = varint(bytes)?;
    let count = varint(bytes).filter(|count| *count <= max_count)?;
    let _first_value = varint(bytes)?;
    let miniblock_size = block_size.checked_div(miniblocks).filter(|size| *size > 0)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _min_delta = varint(bytes)?;
        for bit_width in bytes.split_off(..usize::try_from(miniblocks).ok()?)? {
            if left > 0 {
                let length = miniblock_size.checked_mul(u64::from(*bit_width))? / 8;
                *bytes = bytes.get(usize::try_from(length).ok()?..).unwrap_or_default();
                left = left.saturating_sub(miniblock_size);
            }
        }
    }
    Some(())
}
