//! The built-in model: soft sediments on two dipping layers of rock.

use std::fs;
use std::path::Path;

use crate::failure::Failure;

const SHAPE: [usize; 2] = [480, 160];
/// `vp`, `vs` and `rho`.
const LAYERS: [[f64; 3]; 3] = [[1800.0, 800.0, 1900.0], [2800.0, 1500.0, 2200.0], [4000.0, 2300.0, 2500.0]];

pub(crate) const JOB_FILE: &str = "job.toml";
const JOB: &str = r#"[model]
spacing = 10.0
vp = "vp.npy"
vs = "vs.npy"
rho = "rho.npy"
damping = 0.01

[survey]
frequencies = [8.0]
sources = [{ position = [1500.0, 30.0], force = [0.0, 1.0] }]
receivers = [[2000.0, 0.0], [2500.0, 0.0], [3000.0, 0.0], [3500.0, 0.0], [4000.0, 0.0]]
"#;

/// Writes the job into `folder`, unless it is there. Other files are never replaced.
pub(crate) fn write(folder: &Path) -> Result<(), Failure> {
    let job = folder.join(JOB_FILE);
    let arrays = ["vp", "vs", "rho"].map(|name| folder.join(format!("{name}.npy")));
    let ours = fs::read_to_string(&job).is_ok_and(|text| text == JOB);
    if let Some(taken) = arrays.iter().chain([&job]).find(|path| !ours && path.exists()) {
        return Err(Failure::Input(format!("{} is already there; choose another folder with --out", taken.display())));
    }
    fs::create_dir_all(folder)?;
    seismic_io::write_atomically(&job, |out| out.write_all(JOB.as_bytes()))?;
    let layer = |cell: usize| {
        let (x, z) = ((cell / SHAPE[1]) as f64, (cell % SHAPE[1]) as f64);
        LAYERS[usize::from(z > 22.0 + 0.04 * x) + usize::from(z > 110.0 - 0.05 * x)]
    };
    for (k, path) in arrays.iter().enumerate().filter(|(_, path)| !path.exists()) {
        let values: Vec<f64> = (0..SHAPE[0] * SHAPE[1]).map(|cell| layer(cell)[k]).collect();
        seismic_io::npy::write_real(path, &SHAPE, &values)?;
    }
    Ok(())
}
