//! The array formats. The first byte picks one.
#![no_main]

use std::path::Path;

use seismic_io::{ReadOptions, Volume};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((kind, bytes)) = bytes.split_first() else { return };
    let name = ["a.npy", "a.sgy", "a.su", "a.rsf"][usize::from(kind % 4)];
    // An RSF header may name any file, and only embedded data are wanted here.
    if name == "a.rsf" && bytes.contains(&b'/') {
        return;
    }
    if let Ok(volume) = Volume::parse(bytes, Path::new(name), &ReadOptions::default()) {
        assert_eq!(volume.values.len(), volume.shape.iter().product::<usize>());
    }
});
