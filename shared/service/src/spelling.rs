//! Finds the name that a user probably meant.

/// Returns the candidate that is nearest to `given`, if it is near enough to be a slip. Letter case and punctuation do
/// not count. Of two that are as near, the earlier is returned.
pub fn nearest<'a>(given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    nearest_by(given, candidates, |candidate| candidate)
}

/// Works like [`nearest`], but compares only a part of each candidate.
pub(crate) fn nearest_by<'a>(
    given: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    part: impl Fn(&'a str) -> &'a str,
) -> Option<&'a str> {
    let given = letters(given);
    let max_slips = match given.chars().count() {
        0..=2 => 0,
        3..=5 => 1,
        _ => 2,
    };
    let with_slips = |candidate| (strsim::osa_distance(&given, &letters(part(candidate))), candidate);
    let near = candidates.into_iter().map(with_slips).filter(|(slips, _)| *slips <= max_slips);
    near.min_by_key(|(slips, _)| *slips).map(|(_, candidate)| candidate)
}

fn letters(name: &str) -> String {
    name.chars().filter(|character| character.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
