//! Quotes the start of a receiver's answer for the log.

use std::io::Read;

use reqwest::Url;

const QUOTED_CHARS: usize = 300;
/// More is read than is quoted, so that a secret which the quote cuts through is still found.
const READ_BYTES: u64 = 4096;
/// A part of the URL that is shorter than this is taken for an ordinary word, such as `hooks`.
const MIN_SECRET_BYTES: usize = 10;

/// Returns the start of the body. Receivers often repeat the URL in an error, so its secret parts are left out.
pub(crate) fn excerpt(body: impl Read, url: &Url) -> String {
    let mut bytes = Vec::new();
    // If the body breaks off, the part that has arrived is still worth quoting.
    _ = body.take(READ_BYTES).read_to_end(&mut bytes);
    let mut text = String::from_utf8_lossy(&bytes).into_owned();

    let as_written = url.path().split('/').chain(url.query().unwrap_or_default().split(['&', '='])).map(Into::into);
    let decoded = url.query_pairs().map(|(_, value)| value);
    for secret in as_written.chain(decoded).filter(|part| part.len() >= MIN_SECRET_BYTES) {
        text = text.replace(&*secret, "***");
    }
    text.trim().chars().take(QUOTED_CHARS).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_excerpt_is_short_and_has_no_secret_of_the_url() {
        let url = "https://example.org/hooks/0123456789ab?token=abcdefghijk%3D".parse().unwrap();
        let body = "Cannot POST /hooks/0123456789ab?token=abcdefghijk%3D (abcdefghijk=)\n";
        assert_eq!(excerpt(body.as_bytes(), &url), "Cannot POST /hooks/***?token=*** (***)");
        assert_eq!(excerpt(std::io::repeat(b'x'), &url).len(), QUOTED_CHARS);
    }
}
