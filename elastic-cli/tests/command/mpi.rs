//! Ranks on this machine, under Open MPI.
#![cfg(feature = "mpi")]

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::folder::{Folder, JOB, RECORDING, distance};
use crate::ranks::{LAKE, at_a_lake, has_copies, ranks_in};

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
    let refusal = folder.expect(&line, 2);
    assert!(refusal.matches("spaceing").count() == 1 && !refusal.contains("stops the job"), "{refusal}");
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

#[test]
fn two_ranks_share_each_solve() {
    let folder = at_a_lake("ranks = 2\n[output]\nwavefield = [\"npy\"]\npicture = \"all\"");
    folder.expect("elastic solve job.toml --out one", 0);
    folder.expect(&format!("{MPIRUN} elastic solve job.toml --out two"), 0);
    for name in ["receivers.npy", "wavefields/f1-s1.npy"] {
        let [two, one] = ["two", "one"].map(|own| folder.complex(&format!("{own}/{name}")).1);
        assert!(distance(&two, &one) < 1e-6, "{name}");
    }
    let [two, one] = ["two", "one"].map(|own| folder.json(&format!("{own}/report.json")));
    assert!(
        ranks_in(&two) == [2, 2] && folder.path("two/wavefields/f1-s0.png").exists() && !has_copies(&folder, "two")
    );
    for solve in 0..6 {
        let [shared, alone] = [&two, &one].map(|report| report["solves"][solve]["iterations"].as_u64().unwrap());
        assert!(10 * shared <= 11 * alone);
    }
    folder.write("job.toml", LAKE.replace("0.01", "0.03") + "ranks = 2");
    let gradient = "elastic gradient job.toml --observed one/receivers.npy --out";
    folder.expect(&format!("{gradient} alone"), 0);
    folder.expect(&format!("{MPIRUN} {gradient} shared"), 0);
    for name in ["vp", "vs", "rho"] {
        let [two, one] = ["shared", "alone"].map(|own| folder.real(&format!("{own}/gradient-{name}.npy")).values);
        assert!(distance(&two, &one) < 1e-5, "{name}");
    }
}

#[test]
fn a_killed_rank_ends_the_job_and_it_resumes_on_any_number() {
    let folder = at_a_lake("");
    let job = LAKE.replace("[5.0, 8.0]", "{ from = 5.0, to = 8.0, count = 12 }");
    folder.write("job.toml", &job);
    let whole = folder.solved();
    folder.write("rank.sh", "echo $$ > pid-$OMPI_COMM_WORLD_RANK; exec \"$@\"");
    for (count, killed) in [(2, 1), (3, 0)] {
        folder.write("job.toml", format!("{job}ranks = {count}"));
        let line =
            format!("{} sh rank.sh elastic solve job.toml --out two", MPIRUN.replace("-n 2", &format!("-n {count}")));
        let mut launcher = folder.command(&line).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(launcher.stderr.take().unwrap()).lines().map(Result::unwrap);
        assert!(lines.any(|line| line.contains("rank 0: 1/")));
        folder.write("kill.sh", format!("kill -9 $(cat pid-{killed})"));
        folder.expect("sh kill.sh", 0);
        lines.for_each(drop);
        // That of a death by signal 9. A hang would give the 124 of `timeout`.
        assert_eq!(launcher.wait().unwrap().code(), Some(137));
    }
    assert!(has_copies(&folder, "two") && !folder.path("two/receivers.npy").exists());
    assert!(folder.expect("elastic solve job.toml --out two", 0).contains("resuming") && !has_copies(&folder, "two"));
    assert!(distance(&folder.complex("two/receivers.npy").1, &whole) < 1e-6);
}

#[test]
fn tasks_that_mpi_finds_alone_are_refused() {
    let folder = Folder::with_job(JOB);
    let refusal = folder.expect("env SLURM_STEP_NUM_TASKS=4 elastic solve job.toml --out out", 2);
    assert!(refusal.contains("--mpi=pmix") && !folder.path("out").exists(), "{refusal}");
    folder.expect("env SLURM_STEP_NUM_TASKS=4 elastic check job.toml", 0);
    folder.expect("env SLURM_STEP_NUM_TASKS=1 elastic solve job.toml --out out", 0);
}

#[test]
fn two_ranks_run_the_demo() {
    let folder = Folder::with_job(JOB);
    folder.expect(&format!("{MPIRUN} elastic demo --out demo"), 0);
    assert!(folder.path("demo/wavefield.png").exists());
}
