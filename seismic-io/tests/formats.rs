//! Files built byte by byte from each format's description are read right, and damaged ones never panic.

use std::path::Path;

use proptest::prelude::*;
use seismic_io::segy::{Timing, Trace};
use seismic_io::{Problem, ReadOptions, Table, Values, Volume};
use test_support::config;

fn read(name: &str, bytes: &[u8]) -> Result<Volume, Problem> {
    Volume::parse(bytes, Path::new(name), &ReadOptions::default())
}

fn refusal(name: &str, bytes: &[u8]) -> String {
    read(name, bytes).unwrap_err().to_string()
}

fn npy(descr: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{descr}', 'fortran_order': {}, 'shape': ({shape}), }}\n",
        if fortran { "True" } else { "False" }
    );
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn ordered(mut big_endian: Vec<u8>, big: bool) -> Vec<u8> {
    if !big {
        big_endian.reverse();
    }
    big_endian
}

/// Three inlines of two crosslines of two samples, holding 16 to 27.
fn traces(code: u16, big: bool, by_crossline: bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    for k in 0..6_i32 {
        let (inline, crossline) = if by_crossline { (k % 3, k / 3) } else { (k / 2, k % 2) };
        let mut header = vec![0; 240];
        header.splice(114..116, ordered(vec![0, 2], big));
        header.splice(
            188..196,
            [inline + 10, crossline + 5].into_iter().flat_map(|n| ordered(n.to_be_bytes().into(), big)),
        );
        let encode = |value: i32| match code {
            1 => vec![0x42, value as u8, 0, 0],
            2 => value.to_be_bytes().into(),
            3 => (value as i16).to_be_bytes().into(),
            _ => (value as f32).to_be_bytes().into(),
        };
        bytes.extend(
            header.into_iter().chain((0..2).flat_map(|z| ordered(encode(16 + 4 * inline + 2 * crossline + z), big))),
        );
    }
    bytes
}

fn segy(code: u16, big: bool, by_crossline: bool) -> Vec<u8> {
    let mut header = vec![0; 3600];
    header.splice(3220..3222, ordered(vec![0, 2], big));
    header.splice(3224..3226, ordered(code.to_be_bytes().into(), big));
    [header, traces(code, big, by_crossline)].concat()
}

fn samples() -> Vec<(&'static str, Vec<u8>)> {
    let floats: Vec<u8> = (1..=6).flat_map(|k| (k as f32).to_le_bytes()).collect();
    vec![
        ("a.npy", npy("<f4", false, "2, 3", &floats)),
        ("a.npy", npy(">i2", true, "2, 3", &[0, 1, 0, 4, 0, 2, 0, 5, 0, 3, 0, 6])),
        ("a.rsf", [&b"n1=9 label1=\"a n2=7\"\n\tn1=3 n2=2 in=\"stdin\"\n\x0c\x0c\x04"[..], &floats].concat()),
        ("a.txt", b"\xef\xbb\xbfSpeeds of line 7, in m/s\r\n\r\n1,0;2;3;\r\n;;\r\n4;5;6,0;\r\n".to_vec()),
        ("a.dat", "# z down\n1.0D0\t2  3\n4 5 6 # last\n".encode_utf16().flat_map(u16::to_le_bytes).collect()),
        ("a.csv", b"\"1\", \"2\", 3\n4, 5, 6.0".to_vec()),
    ]
}

#[test]
fn every_spelling_of_one_array_reads_alike() {
    for (name, bytes) in samples() {
        let volume = read(name, &bytes).unwrap();
        assert_eq!((volume.shape, volume.values), (vec![2, 3], vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]), "{name}");
    }
}

#[test]
fn traces_read_alike_in_every_format_byte_order_and_sorting() {
    for (big, by_crossline) in [(true, true), (true, false), (false, true), (false, false)] {
        let files = [1, 2, 3, 5].map(|code| ("a.sgy", segy(code, big, by_crossline)));
        for (name, bytes) in files.into_iter().chain([("a.su", traces(5, big, by_crossline))]) {
            let volume = read(name, &bytes).unwrap();
            assert_eq!((volume.shape, volume.values), (vec![3, 2, 2], (16..28).map(f64::from).collect()));
        }
    }
}

#[test]
fn damage_and_ambiguity_are_named() {
    let whole = segy(5, true, false);
    assert!(refusal("a.sgy", &whole[..whole.len() - 3]).contains("truncated"));
    assert!(refusal("a.sgy", &whole[..whole.len() - 248]).contains("missing"));
    assert!(refusal("a.npy", &npy("<f8", false, "1000000, 1000000", &[0; 8])).contains("truncated"));
    assert!(refusal("a.npy", &npy("<f8", false, "99999999999, 99999999999", &[])).contains("claims"));
    assert!(refusal("a.rsf", b"n1=4294967296 n2=4294967296\n\x0c\x0c\x04").contains("truncated"));
    assert!(refusal("a.csv", b"1,500;2\n3;4\n").contains("may mean 1500 or 1.5"));
    assert!(refusal("a.csv", b"1,5;2.5\n").contains("mixes decimal marks"));
    assert!(refusal("a.csv", b"1O,2\n3,4\n").contains("line 1"));
    assert!(refusal("a.txt", b"1 2\n3\n").contains("line 2"));
    let mut options = ReadOptions::default();
    options.shape = Some(vec![1, 2]);
    let raw = |bytes: &[u8]| Volume::parse(bytes, Path::new("a.bin"), &options).unwrap_err().to_string();
    assert!(raw(&[2000_f32.to_be_bytes(); 2].concat()).contains(">f4"));
    assert!(raw(&[0; 12]).contains("needs 8"));
}

#[test]
fn segy_is_written_whole_or_not_at_all() {
    assert!(
        Timing::new(0.04, 10).is_err() && Timing::new(0.000_000_5, 10).is_err() && Timing::new(0.001, 40_000).is_err()
    );
    let folder = tempfile::tempdir().unwrap();
    let timing = Timing::new(0.002, 2).unwrap();
    let path = folder.path().join("a.sgy");
    let write = |samples| {
        let trace = Trace { record: 1, channel: 1, source: [0.0; 3], receiver: [5e5, 6e7, 0.0], samples };
        seismic_io::segy::write(&path, &["caf\u{e9}\nC40 END"], timing, [trace].into_iter())
    };
    write(&[1.5, -2.0]).unwrap();
    assert!(write(&[1.0]).is_err());
    assert_eq!(Volume::read(&path, &ReadOptions::default()).unwrap().values, [1.5, -2.0]);
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 1);
}

proptest! {
    #![proptest_config(config(4000))]

    #[test]
    fn mutated_files_are_read_or_refused(
        which in 0..8_usize,
        edits in prop::collection::vec((any::<prop::sample::Index>(), prop_oneof![any::<u8>(), prop::sample::select(&b"\0\xff09,;.\"(\n"[..])], any::<bool>()), 1..6),
        cut in prop::option::weighted(0.2, any::<prop::sample::Index>()),
    ) {
        let (name, mut bytes) = samples().into_iter().chain([("a.sgy", segy(1, true, false)), ("a.su", traces(5, false, true))]).nth(which).unwrap();
        let skip = if name == "a.sgy" { 3200 } else { 0 };
        for (place, byte, insert) in edits {
            let place = skip + place.index(bytes.len() - skip);
            bytes.splice(place..place + usize::from(!insert), [byte]);
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        if let Ok(volume) = read(name, &bytes) {
            prop_assert_eq!(volume.shape.iter().product::<usize>(), volume.values.len());
            prop_assert!(volume.values.len() <= bytes.len());
        }
        if let Ok(table) = Table::parse(&bytes, |header| header.len() > 2) {
            prop_assert!(table.rows() <= bytes.len());
        }
    }
}

#[test]
fn arrays_keep_the_precision_of_their_files() {
    let folder = tempfile::tempdir().unwrap();
    let stored = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        Volume::read_as_stored(&folder.path().join(name), &ReadOptions::default()).unwrap().values
    };
    for (name, bytes) in &samples()[..3] {
        assert_eq!(stored(name, bytes), Values::Single(vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
    }
    for code in [1, 2, 3, 5] {
        assert_eq!(stored("a.sgy", &segy(code, true, true)), Values::Single((16..28_u8).map(f32::from).collect()));
    }
    let long: Vec<u8> = [1, (1 << 24) + 1].into_iter().flat_map(i32::to_le_bytes).collect();
    assert_eq!(stored("a.npy", &npy("<i4", false, "2,", &long)), Values::Double(vec![1.0, 16_777_217.0]));
    assert_eq!(stored("a.npy", &npy("<f8", false, "1,", &0.1_f64.to_le_bytes())), Values::Double(vec![0.1]));
}
