//! Text, as a table with a header and as a grid.
#![no_main]

use std::path::Path;

use seismic_io::{ReadOptions, Table, Volume};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(table) = Table::parse(bytes, |header| header.iter().any(|column| column.name == "x")) {
        for row in 0..table.rows() {
            (0..table.width(row)).for_each(|column| drop((table.number(row, column), table.note(row))));
        }
        let _ = table.doubtful_titles().count();
    }
    if let Ok(volume) = Volume::parse(bytes, Path::new("a.txt"), &ReadOptions::default()) {
        assert_eq!(volume.values.len(), volume.shape.iter().product::<usize>());
    }
});
