//! Two ranks on this machine, under Open MPI.
#![cfg(feature = "mpi")]

use std::fs;

use crate::folder::{Folder, JOB, RECORDING, distance};

const MPIRUN: &str = "timeout 120 mpirun --allow-run-as-root --oversubscribe --mca btl self,vader -n 2";

#[test]
fn two_ranks_give_one_processes_results() {
    let folder = Folder::with_job(&format!("{JOB}{RECORDING}"));
    let observed = folder.solved().into_iter().map(|value| Ok(0.5 * value));
    seismic_io::npy::write_complex(&folder.path("observed.npy"), &[2; 4], observed).unwrap();
    folder.expect(&format!("{MPIRUN} elastic solve job.toml --out two"), 0);
    assert!(distance(&folder.complex("two/receivers.npy").1, &folder.complex("out/receivers.npy").1) < 1e-5);
    let ranks = [0, 1, 2, 3].map(|k| folder.json("two/report.json")["solves"][k]["rank"].clone());
    assert!(ranks[0] == ranks[1] && ranks[2] == ranks[3] && ranks[0] != ranks[2]);
    for (command, file) in [("seismogram", "seismogram.npy"), ("gradient --observed observed.npy", "gradient-vs.npy")] {
        folder.expect(&format!("elastic {command} job.toml --out one --overwrite"), 0);
        folder.expect(&format!("{MPIRUN} elastic {command} job.toml --out two --overwrite"), 0);
        assert!(
            distance(&folder.real(&format!("two/{file}")).values, &folder.real(&format!("one/{file}")).values) < 1e-4
        );
    }
}

#[test]
fn one_ranks_failure_ends_the_job_and_it_resumes() {
    let folder = Folder::with_job(&format!("{JOB}[solver]\nmethod = \"direct\""));
    let whole = folder.solved();
    // Only the rank that has the second frequency meets this obstacle.
    fs::remove_file(folder.path("out/state/f1-s0-2.bin")).unwrap();
    fs::create_dir(folder.path("out/state/f1-s0-2.bin.part")).unwrap();
    fs::create_dir(folder.path("out/state/f1-s1-2.bin.part")).unwrap();
    let line = format!("{MPIRUN} elastic solve job.toml --out out");
    assert!(folder.expect(&line, 1).contains("stops the job"));
    ["f1-s0-2", "f1-s1-2"]
        .iter()
        .for_each(|name| fs::remove_dir(folder.path(&format!("out/state/{name}.bin.part"))).unwrap());
    assert!(folder.expect(&line, 0).contains("resuming"));
    assert!(distance(&folder.complex("out/receivers.npy").1, &whole) < 1e-5);
    folder.write("job.toml", JOB.replace("spacing", "spaceing"));
    assert!(folder.expect(&line, 2).contains("spaceing"));
}

#[test]
fn two_ranks_take_one_processes_steps() {
    let folder = crate::invert::with_body(|job| job.replace("iterations = 10", "iterations = 2"));
    folder.expect("elastic invert job.toml --observed true/receivers.npy --out one", 0);
    folder.expect(&format!("{MPIRUN} elastic invert job.toml --observed true/receivers.npy --out two"), 0);
    assert!(distance(&folder.real("two/model-vs.npy").values, &folder.real("one/model-vs.npy").values) < 1e-5);
}

#[test]
fn two_ranks_share_the_solves_from_receivers() {
    let folder = crate::reciprocity::at_sea();
    folder.write("job.toml", crate::reciprocity::nodes("").replace("[6.0, 9.0]", "[9.0]"));
    let whole = folder.solved();
    folder.expect(&format!("{MPIRUN} elastic solve job.toml --out two"), 0);
    assert_eq!(crate::reciprocity::records(&folder, "two").len(), 2);
    assert!(distance(&folder.complex("two/receivers.npy").1, &whole) < 1e-6);
}
