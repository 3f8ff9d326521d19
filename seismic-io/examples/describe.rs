//! Prints the shape of each file on the command line, or of a small text grid if there is none.

use std::path::Path;

use seismic_io::{ReadOptions, Volume};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let paths: Vec<_> = std::env::args_os().skip(1).collect();
    let options = ReadOptions::default();
    if paths.is_empty() {
        println!("{:?}", Volume::parse(b"P speed\n1500,5;1600\n2000;2100,25\n", Path::new("vp.csv"), &options)?);
    }
    for path in paths.iter().map(Path::new) {
        let volume = Volume::read(path, &options)?;
        println!("{}: {:?}, {:?}", path.display(), volume.format, volume.shape);
    }
    Ok(())
}
