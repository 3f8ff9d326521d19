//! A scratch folder with a job in it.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use elastic_helmholtz::C64;
use serde_json::Value;

pub const JOB: &str = r#"
[model]
spacing = 10.0
shape = [60, 30]
vp = 2000.0
vs = 1000.0
rho = 2000.0
[survey]
frequencies = [6.0, 9.0]
sources = [{ position = [100.0, 20.0], force = [0.0, 1.0] }, { position = [200.5, 50.0], explosion = 3.0 }]
receivers = [[400.0, 0.0], [512.25, 30.5]]
"#;

pub const RECORDING: &str = "[seismogram]\nduration = 0.8\ninterval = 0.004\nwavelet = { ricker = 4.0 }\n";

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with_job(text: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("job.toml", text);
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn array(&self, name: &str, shape: [usize; 2], value: impl Fn(usize, usize) -> f64) {
        let values: Vec<f64> = (0..shape[0] * shape[1]).map(|k| value(k / shape[1], k % shape[1])).collect();
        seismic_io::npy::write_real(&self.path(name), &shape, &values).unwrap();
    }

    /// `elastic` in a line stands for the program under test.
    pub fn command(&self, line: &str) -> Command {
        let mut words =
            line.split(' ').map(|word| if word == "elastic" { env!("CARGO_BIN_EXE_elastic") } else { word });
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path());
        command
    }

    /// Runs a line that must end with `status`, and returns all that it printed.
    #[track_caller]
    pub fn expect(&self, line: &str, status: i32) -> String {
        let output = self.command(line).output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert_eq!(output.status.code(), Some(status), "{line}: {text}");
        text
    }

    pub fn complex(&self, name: &str) -> (Vec<usize>, Vec<C64>) {
        seismic_io::npy::read_complex(&self.path(name)).unwrap()
    }

    pub fn real(&self, name: &str) -> seismic_io::Volume {
        seismic_io::Volume::read(&self.path(name), &Default::default()).unwrap()
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&fs::read(self.path(name)).unwrap()).unwrap()
    }

    /// Solves the job afresh.
    pub fn solved(&self) -> Vec<C64> {
        self.expect("elastic solve job.toml --out out --overwrite", 0);
        self.complex("out/receivers.npy").1
    }
}

/// The relative L2 distance.
pub fn distance<T: Copy + Into<C64>>(a: &[T], b: &[T]) -> f64 {
    assert_eq!(a.len(), b.len());
    let difference: f64 = a.iter().zip(b).map(|(&a, &b)| (a.into() - b.into()).norm_sqr()).sum();
    (difference / b.iter().map(|&b| b.into().norm_sqr()).sum::<f64>()).sqrt()
}
