//! A job that names the input as one of its files. The first byte picks which.
#![no_main]

use std::fs;

const JOB: &str = r#"
model = { spacing = 10.0, shape = [12, 8], vp = 2000.0, vs = 1000.0, rho = 2000.0 }
boundary = { surface = 0.0 }
survey = { frequencies = 5.0, sources = [{ position = [50.0, 20.0], explosion = 1.0 }], receivers = [[90.0, 0.0]] }
seismogram = { duration = 0.5, interval = 0.01, wavelet = { ricker = 6.0 } }
"#;
const PLACES: [(&str, &str); 8] = [
    ("[[90.0, 0.0]]", "'in.txt'"),
    ("[{ position = [50.0, 20.0], explosion = 1.0 }]", "'in.txt'"),
    ("{ ricker = 6.0 }", "'in.txt'"),
    ("surface = 0.0", "surface = 'in.txt'"),
    ("vs = 1000.0", "vs = 'in.txt'"),
    ("vs = 1000.0", "layers = 'in.txt'"),
    ("vs = 1000.0", "vs = { layers = 'in.txt' }"),
    ("vs = 1000.0", "vs = { profile = 'in.txt' }"),
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((kind, bytes)) = bytes.split_first() else { return };
    let folder = std::env::temp_dir().join(format!("elastic-fuzz-{}", std::process::id()));
    let (old, new) = PLACES[usize::from(*kind) % PLACES.len()];
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("in.txt"), bytes).unwrap();
    fs::write(folder.join("job.toml"), JOB.replace(old, new)).unwrap();
    drop(elastic_job::Job::load(&folder.join("job.toml")));
});
