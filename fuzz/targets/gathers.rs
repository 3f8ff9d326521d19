//! SEG-Y, SEG-2 and SU gathers. The first byte picks the extension.
#![no_main]

use std::path::Path;

use seismic_io::Gathers;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((kind, bytes)) = bytes.split_first() else { return };
    if let Ok(gathers) = Gathers::parse(bytes, Path::new(["a.sgy", "a.su"][usize::from(kind % 2)])) {
        assert!(gathers.traces.iter().all(|trace| trace.interval > 0.0));
    }
});
