//! Signs requests as the Standard Webhooks specification defines.

use anyhow::Context as _;
use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use sha2::Sha256;
use taxiflow_service::settings::Secret;

const MIN_KEY_BYTES: usize = 16;

pub(crate) struct Signer(Hmac<Sha256>);

impl Signer {
    pub fn new(secret: &Secret) -> anyhow::Result<Self> {
        let encoded = secret.expose().strip_prefix("whsec_").unwrap_or(secret.expose());
        let key = BASE64_STANDARD.decode(encoded).ok().filter(|key| key.len() >= MIN_KEY_BYTES);
        let mac = key.and_then(|key| Hmac::new_from_slice(&key).ok());
        mac.map(Self).context(
            "must be whsec_ and at least 16 bytes in Base64; make one with: echo whsec_$(openssl rand -base64 32)",
        )
    }

    /// Returns the value of the `webhook-signature` header.
    pub fn sign(&self, id: &str, timestamp_s: i64, body: &str) -> String {
        let signed = self.0.clone().chain_update(format!("{id}.{timestamp_s}.{body}"));
        format!("v1,{}", BASE64_STANDARD.encode(signed.finalize().into_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_is_the_one_that_the_reference_library_makes() {
        let signer = Signer::new(&"whsec_dGF4aWZsb3cgdGVzdCBzZWNyZXQgMDEy".into()).unwrap();
        assert_eq!(
            signer.sign("id1", 1_700_000_000, r#"{"a":"京"}"#),
            "v1,tMLQu1elqdyo/d2y/FpC1w0aA17ecykzIzNAz08itfc="
        );
    }

    #[test]
    fn a_weak_or_garbled_secret_is_refused_without_being_shown() {
        for secret in ["whsec_c2hvcnQ=", "not base64, but long enough"] {
            assert!(!Signer::new(&secret.into()).err().unwrap().to_string().contains(secret));
        }
    }
}
