"""Checks of the Rust sources that rustfmt and clippy do not make. README.md describes them."""
