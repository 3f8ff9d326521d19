//! Jobs with fewer receivers than sources are solved from the receivers.

use std::fs;

use crate::folder::{Folder, distance};

/// Twelve shots in water, and two nodes on its bed.
pub fn nodes(more: &str) -> String {
    let sources: Vec<String> =
        (0..12).map(|k| format!("{{ position = [{}.0, 15.0], explosion = 1e6 }}", 60 + 40 * k)).collect();
    format!(
        "[model]\nshape = [60, 30]\nspacing = 10.0\nvp = \"vp.npy\"\nvs = \"vs.npy\"\nrho = 1500.0\n\
         [survey]\nfrequencies = [6.0, 9.0]\nsources = [{}]\nreceivers = [[200.0, 80.0], [410.0, 80.0]]\n\
         record = [\"velocity\", \"pressure\"]\n[solver]\nmethod = \"multigrid\"\ntolerance = 1e-8\n{more}",
        sources.join(", ")
    )
}

pub fn at_sea() -> Folder {
    let folder = Folder::with_job(&nodes(""));
    for (name, [water, rock]) in [("vp.npy", [1500.0, 2400.0]), ("vs.npy", [0.0, 1200.0])] {
        let values: Vec<f64> = (0..60 * 30).map(|cell| if cell % 30 < 8 { water } else { rock }).collect();
        seismic_io::npy::write_real(&folder.path(name), &[60, 30], &values).unwrap();
    }
    folder.write("fields.toml", nodes("[output]\nwavefield = [\"npy\"]"));
    folder
}

pub fn records(folder: &Folder, results: &str) -> Vec<String> {
    let entries = fs::read_dir(folder.path(results).join("state")).unwrap();
    let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.retain(|name| name.ends_with(".bin"));
    names.sort();
    names
}

#[test]
fn they_give_the_results_of_solves_from_the_sources() {
    let folder = at_sea();
    folder.expect("elastic solve job.toml --out out", 0);
    folder.expect("elastic solve fields.toml --out fields", 0);
    assert_eq!(records(&folder, "out"), ["f0-r0-6.bin", "f1-r0-6.bin"]);
    for name in ["receivers", "velocity", "pressure"] {
        let [turned, plain] = ["out", "fields"].map(|results| folder.complex(&format!("{results}/{name}.npy")));
        assert!(turned.0 == plain.0 && distance(&turned.1, &plain.1) < 1e-6, "{name}");
    }
    let solves = folder.json("out/report.json")["solves"].as_array().unwrap().clone();
    assert_eq!(solves.len(), 24);
    assert!(
        solves
            .iter()
            .enumerate()
            .all(|(k, own)| own["source"] == k % 12 && own["reciprocal"] == true && own["converged"] == true)
    );
    assert!(folder.path("out/wavefield.png").exists());
}

#[test]
fn they_resume_and_give_way_to_wavefields() {
    let folder = at_sea();
    folder.expect("elastic solve job.toml --out out", 0);
    let whole = folder.complex("out/receivers.npy").1;
    fs::remove_file(folder.path("out/state/f1-r0-6.bin")).unwrap();
    assert!(folder.expect("elastic solve job.toml --out out", 0).contains("resuming: 12 of 24"));
    assert_eq!(folder.complex("out/receivers.npy").1, whole);

    folder.expect("elastic solve fields.toml --out out", 0);
    assert!(folder.path("out/wavefields/f1-s11.npy").exists());
    // As an earlier release leaves it: some sources are done, and the rest follow them.
    fs::remove_file(folder.path("out/state/f1-s8-12.bin")).unwrap();
    assert!(folder.expect("elastic solve job.toml --out out", 0).contains("resuming: 20 of 24"));
    assert!(records(&folder, "out").iter().all(|name| name.contains("-s")));
    assert!(distance(&folder.complex("out/receivers.npy").1, &whole) < 1e-6);

    folder.expect("elastic solve job.toml --out out --overwrite", 0);
    assert_eq!(records(&folder, "out"), ["f0-r0-6.bin", "f1-r0-6.bin"]);
    folder.write("job.toml", nodes("").replace("rho = 1500.0", "rho = 1600.0"));
    folder.expect("elastic solve job.toml --out out --overwrite", 0);
    assert!(distance(&folder.complex("out/receivers.npy").1, &whole) > 1e-2);
}

#[test]
fn a_failure_counts_for_every_source() {
    let folder = at_sea();
    folder.write("job.toml", nodes("max_iterations = 2"));
    assert!(folder.expect("elastic solve job.toml --out out", 3).contains("24 of 24"));
    assert!(folder.complex("out/receivers.npy").1.iter().all(|datum| datum.is_nan()));
}
