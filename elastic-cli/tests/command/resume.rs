//! Nothing is lost: not to a kill, a failed write, a failed solve or another job.

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use proptest::prelude::*;

use crate::folder::{Folder, JOB, distance};

#[test]
fn a_killed_run_resumes_to_the_same_bytes() {
    let folder = Folder::with_job(&format!(
        "{}[solver]\nmethod = \"multigrid\"",
        JOB.replace("[6.0, 9.0]", "[4, 5, 6, 7, 8, 9]")
    ));
    folder.expect("elastic solve job.toml --out whole", 0);
    let mut child = folder.command("elastic solve job.toml --out out").stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.contains("1/6")));
    child.kill().unwrap();
    child.wait().unwrap();
    // One record is damaged as well.
    folder.write("out/state/f0-s0-1.bin", &fs::read(folder.path("out/state/f0-s0-1.bin")).unwrap()[..700]);
    assert!(folder.expect("elastic solve job.toml --out out --threads 1", 0).contains("resuming"));
    assert_eq!(
        fs::read(folder.path("out/receivers.npy")).unwrap(),
        fs::read(folder.path("whole/receivers.npy")).unwrap()
    );
}

#[test]
fn a_failed_write_keeps_the_solves() {
    let folder = Folder::with_job(&format!("{JOB}[solver]\nmethod = \"direct\""));
    folder.solved();
    fs::remove_file(folder.path("out/state/f1-s0-2.bin")).unwrap();
    fs::create_dir(folder.path("out/report.json.part")).unwrap();
    assert!(folder.expect("elastic solve job.toml --out out", 1).contains("report.json"));
    fs::remove_dir(folder.path("out/report.json.part")).unwrap();
    assert!(folder.expect("elastic solve job.toml --out out", 0).contains("4 of 4"));
}

#[test]
fn another_jobs_results_are_replaced_only_on_request() {
    let folder = Folder::with_job(JOB);
    let first = folder.solved();
    folder.write("out/notes.txt", "mine");
    folder.write("job.toml", JOB.replace("vp = 2000.0", "vp = 2001.0"));
    assert!(folder.expect("elastic solve job.toml --out out", 2).contains("--overwrite"));
    assert_eq!(folder.complex("out/receivers.npy").1, first);
    assert_ne!(folder.solved(), first);
    assert!(folder.path("out/notes.txt").exists());
}

#[test]
fn a_failed_solve_keeps_the_others_and_is_tried_again() {
    // A source of no strength needs no iterations.
    let job = |limit: usize| {
        format!("{}[solver]\nmethod = \"multigrid\"\nmax_iterations = {limit}", JOB.replace("3.0", "0.0"))
    };
    let folder = Folder::with_job(&job(2));
    assert!(folder.expect("elastic solve job.toml --out out", 3).contains("2 of 4"));
    let data = folder.complex("out/receivers.npy").1;
    let report = folder.json("out/report.json");
    assert!(data[0].is_nan() && data[4].norm() == 0.0);
    assert!(report["solves"][0]["converged"] == false && report["solves"][1]["converged"] == true);
    folder.write("job.toml", job(200));
    assert!(folder.expect("elastic solve job.toml --out out", 0).contains("resuming: 2 of 4"));
}

#[test]
fn a_folder_of_format_version_1_resumes() {
    let folder = Folder::with_job(include_str!("../version-1/job.toml"));
    fs::create_dir_all(folder.path("out/state")).unwrap();
    folder.write("out/state/job.json", include_bytes!("../version-1/job.json"));
    folder.write("out/state/f0-s0-2.bin", include_bytes!("../version-1/f0-s0-2.bin"));
    assert!(folder.expect("elastic solve job.toml --out out", 0).contains("resuming: 2 of 4"));
    let resumed = folder.complex("out/receivers.npy").1;
    assert!(crate::folder::distance(&resumed, &folder.solved()) < 1e-2);
}

proptest! {
    #![proptest_config(test_support::config(12))]

    /// Any byte of a record may be changed, or all from there on left as zeros.
    #[test]
    fn a_damaged_solve_is_done_again(place: prop::sample::Index, flip in prop::option::of(1..=255_u8)) {
        let folder = Folder::with_job(&JOB.replace("[6.0, 9.0]", "[6.0]"));
        let expected = folder.solved();
        let mut records: Vec<_> = std::fs::read_dir(folder.path("out/state")).unwrap().map(|entry| entry.unwrap().path()).collect();
        records.retain(|path| path.extension().is_some_and(|own| own == "bin"));
        let mut bytes = std::fs::read(&records[0]).unwrap();
        let place = place.index(bytes.len());
        match flip {
            Some(bits) => bytes[place] ^= bits,
            None => bytes[place..].fill(0),
        }
        std::fs::write(&records[0], bytes).unwrap();
        prop_assert!(folder.expect("elastic solve job.toml --out out", 0).contains("damaged"));
        prop_assert!(distance(&folder.complex("out/receivers.npy").1, &expected) < 1e-5);
    }
}

#[test]
fn the_report_names_the_method_that_ran() {
    // Multigrid stalls so near the static limit.
    let folder = Folder::with_job(
        &JOB.replace("[6.0, 9.0]", "[1e-5]")
            .replace("[60, 30]", "[100, 50]")
            .replace(", { position = [200.5, 50.0], explosion = 3.0 }", ""),
    );
    folder.solved();
    let report = folder.json("out/report.json");
    assert_eq!(report["setups"][0]["method"], report["solves"][0]["method"]);
}

#[test]
fn the_memory_forecast_counts_receivers() {
    let folder = Folder::with_job(&format!(
        "{}[solver]\nmemory = 0.1",
        JOB.replace("[[400.0, 0.0], [512.25, 30.5]]", "\"many.npy\"")
    ));
    for (count, status) in [(1000, 0), (100_000, 2)] {
        folder.array("many.npy", [count, 2], |k, axis| 5.5 + (k * (axis + 7) % 283) as f64);
        assert_eq!(folder.expect("elastic check job.toml", status).contains("for the receivers"), status == 2);
    }
}
