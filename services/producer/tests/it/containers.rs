//! Compressed files and archives, in any combination and under any name.

use std::io::Read;

use crate::{
    formats::{assert_is_the_fleet, plain},
    support::*,
};

pub fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut packed = Vec::new();
    bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()).read_to_end(&mut packed).unwrap();
    packed
}

pub fn xz(bytes: &[u8]) -> Vec<u8> {
    liblzma::encode_all(bytes, 0).unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

pub fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, *content).unwrap();
    }
    archive.into_inner().unwrap()
}

pub type Pack = fn(&[u8]) -> Vec<u8>;

pub const COMPRESSIONS: [Pack; 4] = [gzip, bzip2, xz, zstd];

#[test]
fn every_stream_of_a_compressed_file_is_read() {
    let text = plain();
    let (first, second) = text.as_bytes().split_at(1000);
    for pack in COMPRESSIONS {
        let packed = [pack(first), pack(second)].concat();
        assert_is_the_fleet(report_on("fleet.csv", &packed, &[]));
        assert_says(&report_on("fleet.csv", &packed[..packed.len() - 9], &[]).unwrap_err(), &["fleet.csv"]);
    }
}

#[test]
fn archives_are_found_by_content_in_folders_and_in_each_other() {
    let long_name = format!("{}/fleet.csv", "folder".repeat(30));
    let archive = tar(&[(&long_name, plain().as_bytes()), ("README", b"id,time,lat")]);
    assert_is_the_fleet(report_on("a.csv", &archive, &[]));
    for pack in COMPRESSIONS {
        assert_is_the_fleet(report(folder(&[("a.txt", pack(&archive))]).path(), &[]));
        assert_is_the_fleet(report_on("a", tar(&[("b", &zip(&[("c", &pack(&archive))]))]), &[]));
    }
}

#[test]
fn a_cut_off_tar_archive_is_an_error() {
    let text = plain();
    let archive = tar(&[("a.csv", text.as_bytes()), ("b.csv", text.as_bytes())]);
    let first_end = 512 + text.len().next_multiple_of(512);
    for length in [2048, first_end, first_end + 100, first_end + 1024] {
        assert_says(&report_on("a.tar", &archive[..length], &[]).unwrap_err(), &["tar archive is damaged"]);
    }
}

#[test]
fn nesting_has_a_limit() {
    let nested = |pack: Pack| (0..4).fold(plain().into_bytes(), |bytes, _| pack(&bytes));
    assert_says(&report_on("a", nested(|bytes| zip(&[("a", bytes)])), &[]).unwrap_err(), &["nested more than 3 deep"]);
    assert_says(&report_on("a", nested(gzip), &[]).unwrap_err(), &["compressed more than 3 times"]);
}

#[test]
fn a_bomb_is_refused_long_before_the_configured_limit() {
    let start = tar(&[("a.csv", plain().as_bytes())]);
    let bomb = [zstd(&start), zstd(&[0; 8 << 20]).repeat(1000)].concat();
    let bomb = xz(&bomb);
    assert_says(&report_on("a.tar.xz", bomb, &[]).unwrap_err(), &["more than 500 times its size"]);
}

#[test]
fn an_xz_dictionary_of_gigabytes_is_refused() {
    const BLOCK_HEADER: usize = 12;
    let mut packed = xz(plain().as_bytes());
    assert_eq!(packed[BLOCK_HEADER..][..4], [2, 0, 0x21, 1], "not a block header with only the filter LZMA2");
    packed[BLOCK_HEADER + 4] = 38;
    let mut checksum = flate2::Crc::new();
    checksum.update(&packed[BLOCK_HEADER..][..8]);
    packed[BLOCK_HEADER + 8..][..4].copy_from_slice(&checksum.sum().to_le_bytes());
    assert_says(&report_on("a.xz", packed, &[]).unwrap_err(), &["dictionary is larger than the limit"]);
}
