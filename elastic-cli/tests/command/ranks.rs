//! Jobs on a team whose ranks are threads, which needs no MPI, and `elastic check --ranks`.

use std::fs;
use std::sync::{Arc, Mutex};

use elastic_helmholtz::job::{Event, Job, Observed, Run, Summary, Team};
use elastic_helmholtz::{Error, Network, Ranks};
use serde_json::Value;

use crate::folder::{Folder, JOB, distance};

/// A lake beside a hill, on rock that hardens with depth. The table of the solver comes last.
pub const LAKE: &str = r#"
[model]
spacing = 10.0
vp = "vp.npy"
vs = "vs.npy"
rho = "rho.npy"
damping = 0.01
[survey]
frequencies = [5.0, 8.0]
sources = [{ position = { from = [200, 150], to = [1000, 150], count = 3 }, force = [1.0, 1.0] }]
receivers = { from = [0, 110], to = [1200, 110], step = 30 }
[solver]
method = "multigrid"
tolerance = 1e-8
"#;

pub fn at_a_lake(more: &str) -> Folder {
    let folder = Folder::with_job(&format!("{LAKE}{more}"));
    for (name, [water, rock]) in [("vp", [1500.0, 2400.0]), ("vs", [0.0, 1200.0]), ("rho", [1000.0, 2100.0])] {
        folder.array(&format!("{name}.npy"), [120, 36], |x, z| match (z as f64, 4.0 + 4.0 * (x as f64 / 25.0).cos()) {
            (z, ground) if z >= ground => rock + 10.0 * z,
            (z, _) if z >= 4.0 => water,
            _ => 0.0,
        });
    }
    folder
}

/// The ranks of each frequency's solves.
pub fn ranks_in(report: &Value) -> Vec<u64> {
    report["setups"].as_array().unwrap().iter().map(|setup| setup["ranks"].as_u64().unwrap()).collect()
}

pub fn has_copies(folder: &Folder, results: &str) -> bool {
    fs::read_dir(folder.path(results))
        .unwrap()
        .any(|entry| entry.unwrap().path().to_str().unwrap().contains("model-copy"))
}

struct Threads {
    network: Arc<dyn Network>,
    /// A team that was written for release 1 has none.
    shows_network: bool,
}

impl Team for Threads {
    fn rank(&self) -> usize {
        self.network.rank()
    }

    fn size(&self) -> usize {
        self.network.size()
    }

    fn ranks_per_machine(&self) -> usize {
        1
    }

    fn barrier(&self) {
        Ranks::new(self.network.clone()).least(0.0);
    }

    fn network(&self) -> Option<Arc<dyn Network>> {
        self.shows_network.then(|| self.network.clone())
    }
}

type Outcome = Result<Summary, Error>;

/// Each rank loads one of the `files`, and does `work` into `out`. Returns their outcomes, and the warnings.
fn on_team(
    folder: &Folder,
    (files, shows_network): (&[&str], bool),
    work: impl Fn(&Job, &Run) -> Outcome + Sync,
) -> (Vec<Outcome>, String) {
    let warnings = Arc::new(Mutex::new(String::new()));
    let outcomes = Ranks::on_threads(files.len(), |network| {
        let (path, warnings) = (folder.path(files[network.rank()]), warnings.clone());
        let run = Run::default().team(Arc::new(Threads { network, shows_network })).observer(move |event| {
            if let Event::Warning(warning) = event {
                warnings.lock().unwrap().push_str(warning);
            }
            Ok(())
        });
        work(&Job::load_for(&path, &folder.path("out"), &run)?, &run)
    });
    (outcomes, warnings.lock().unwrap().clone())
}

/// The report of a fresh `elastic solve`, whose data are those in `one`, and the warnings.
fn solved_on(folder: &Folder, team: (&[&str], bool)) -> (Value, String) {
    let (outcomes, warnings) =
        on_team(folder, team, |job, run| job.solve(&folder.path("out"), &run.clone().overwrite(true)));
    assert!(outcomes.into_iter().all(|outcome| outcome.unwrap().failed == 0) && !has_copies(folder, "out"));
    assert!(distance(&folder.complex("out/receivers.npy").1, &folder.complex("one/receivers.npy").1) < 1e-6);
    (folder.json("out/report.json"), warnings)
}

#[test]
fn groups_of_ranks_share_the_solves_and_write_one_processes_files() {
    let folder = at_a_lake("ranks = 2\n[output]\nwavefield = [\"npy\", \"vtk\"]");
    assert!(folder.expect("elastic solve job.toml --out one", 0).contains("no more were started"));
    let (report, warnings) = solved_on(&folder, (&["job.toml"; 5], true));
    assert!(ranks_in(&report) == [2, 2] && warnings.contains("1 of the 5 ranks have no work"), "{warnings}");
    let firsts: Vec<&Value> = report["solves"].as_array().unwrap().iter().map(|solve| &solve["rank"]).collect();
    assert!(
        firsts.contains(&&0.into()) && firsts.contains(&&2.into()) && firsts.iter().all(|&own| own == 0 || own == 2)
    );
    assert!(report["setups"][1]["traffic"]["grids"][0]["bytes"].as_u64() > Some(0));
    for field in ["f0-s0", "f1-s2"] {
        let [shared, alone] = ["out", "one"].map(|own| folder.complex(&format!("{own}/wavefields/{field}.npy")));
        assert!(shared.0 == alone.0 && distance(&shared.1, &alone.1) < 1e-6);
        assert!(folder.path(&format!("out/wavefields/{field}.vti")).exists());
    }
}

#[test]
#[ignore = "long"]
fn gradients_and_inversions_are_one_processes() {
    let folder = at_a_lake("ranks = 2\n[inversion]\nparameters = [\"vs\"]\niterations = 1\n");
    folder.write("true.toml", LAKE.replace("0.01", "0.03"));
    folder.expect("elastic solve true.toml --out true", 0);
    let (observed, out) = ([Observed::new(folder.path("true/receivers.npy"))], folder.path("out"));
    let start = folder.real("vs.npy").values;
    for (command, file, count) in [("gradient", "gradient-vs.npy", 4), ("invert", "model-vs.npy", 5)] {
        folder.expect(&format!("elastic {command} job.toml --observed true/receivers.npy --out one --overwrite"), 0);
        let work = if command == "invert" { Job::invert } else { Job::gradient_of };
        let work = |job: &Job, run: &Run| work(job, &observed, &out, &run.clone().overwrite(true));
        assert!(on_team(&folder, (&vec!["job.toml"; count], true), work).0.iter().all(Result::is_ok));
        let [shared, alone] = ["out", "one"].map(|own| folder.real(&format!("{own}/{file}")).values);
        let step = if command == "invert" { distance(&alone, &start) } else { 1.0 };
        assert!(distance(&shared, &alone) < 1e-5 * step, "{command}");
        assert_eq!(ranks_in(&folder.json("out/report.json")), [2, 2]);
    }
}

#[test]
fn a_point_in_the_air_and_a_model_to_size_for_reach_all_ranks() {
    let folder = at_a_lake("");
    for (name, [air, rock]) in [("vp", [340.0, 2400.0]), ("vs", [0.0, 1200.0]), ("rho", [1.2, 2100.0])] {
        folder.array(&format!("{name}.npy"), [120, 36], |_, z| if z < 4 { air } else { rock });
    }
    let job = LAKE.replace("damping", "sized_for = \"other.toml\"\ndamping").replace("[5.0, 8.0]", "[2.0]");
    folder.write("other.toml", LAKE);
    folder.write("job.toml", job.replace("from = [0, 110]", "from = [0, 15]") + "ranks = 3");
    folder.expect("elastic solve job.toml --out one", 0);
    let (report, warnings) = solved_on(&folder, (&["job.toml"; 3], true));
    assert!(ranks_in(&report) == [3] && warnings.contains("the air is solved as a fluid"), "{warnings}");
}

#[test]
fn ranks_with_different_memory_keep_to_one_schedule() {
    // With little memory the planner predicts other times, and alone it would share the sources otherwise.
    let survey = r#"[survey]
frequencies = [3.0, 6.0, 9.0]
sources = [{ position = { from = [100, 20], to = [1900, 20], count = 12 }, force = [0.0, 1.0] }]
receivers = { from = [0, 0], to = [2000, 0], step = 50 }"#;
    let job = JOB.split("[survey]").next().unwrap().replace("[60, 30]", "[200, 60]") + survey;
    let folder = Folder::with_job(&format!("{job}\n[solver]\ntolerance = 1e-8\nmemory = 4"));
    folder.write("small.toml", format!("{job}\n[solver]\ntolerance = 1e-8\nmemory = 0.045"));
    let method = |name: &str| Job::load(&folder.path(name)).unwrap().check().unwrap().0[2].method;
    assert_ne!(method("job.toml"), method("small.toml"));
    folder.expect("elastic solve job.toml --out one", 0);
    for shows_network in [true, false] {
        let (report, _) = solved_on(&folder, (&["job.toml", "small.toml", "job.toml"], shows_network));
        assert_eq!(report["solves"].as_array().unwrap().len(), 36);
        // With a network, all plan within the least memory.
        assert!(!shows_network || report["setups"][2]["method"] == "multigrid");
    }
}

#[test]
fn all_ranks_are_refused_alike_and_leave_nothing() {
    let folder = at_a_lake("memory = 0.001");
    let solve = |job: &Job, run: &Run| job.solve(&folder.path("out"), run);
    let refusal = || {
        let all: Vec<String> = on_team(&folder, (&["job.toml"; 3], true), solve)
            .0
            .into_iter()
            .map(|own| own.unwrap_err().to_string())
            .collect();
        assert!(all.iter().all(|own| *own == all[0]), "{all:?}");
        all[0].clone()
    };
    assert!(refusal().contains("on the busiest of 3 ranks") && !folder.path("out").exists());
    folder.write("job.toml", LAKE.replace("vs.npy", "lost.npy"));
    assert!(refusal().contains("lost.npy") && !folder.path("out").exists());
    folder.write("job.toml", JOB);
    folder.solved();
    folder.write("job.toml", LAKE);
    assert!(refusal().contains("a different job") && !has_copies(&folder, "out"));
}

#[test]
fn check_predicts_each_ranks_memory() {
    let job = JOB.split("[survey]").next().unwrap().replace("[60, 30]", "[160, 96, 40]");
    let survey =
        "[survey]\nfrequencies = 10.0\nreceivers = [[9, 9, 9]]\nsources = [{ position = [50, 50, 50], explosion = 1 }]";
    let folder = Folder::with_job(&format!("{job}{survey}"));
    let text = folder.expect("elastic check job.toml --ranks 4", 0);
    assert!(text.contains("takes 1 rank, with") && text.contains("solver.ranks = 4 it would take 4 ranks"), "{text}");
    let json = |flags: &str| -> Value {
        let output = folder.command(&format!("elastic check job.toml --json {flags}")).output().unwrap();
        serde_json::from_slice(&output.stdout).unwrap()
    };
    let plans = json("--ranks 4");
    let whole = plans["frequencies"][0]["memory_bytes"].as_f64().unwrap();
    let parts = plans["across_all_ranks"][0]["rank_memory_bytes"].as_array().unwrap();
    assert!(
        parts.len() == 4 && parts.iter().all(|own| (0.2..0.4).contains(&(own.as_f64().unwrap() / whole))),
        "{parts:?}"
    );
    let seconds = |plans: &Value| plans["across_all_ranks"][0]["predicted_seconds"]["solve"].as_f64().unwrap();
    assert!((0.25..0.5).contains(&(seconds(&plans) / seconds(&json("--ranks 1")))));
    folder.write("job.toml", format!("{job}{survey}\n[solver]\nmemory = 0.3"));
    assert!(folder.expect("elastic check job.toml", 2).contains("more MPI ranks"));
    let fewest = json("--ranks 16")["frequencies"][0]["ranks"].as_u64().unwrap();
    assert!((2..16).contains(&fewest));
    folder.expect(&format!("elastic check job.toml --ranks {}", fewest - 1), 2);
    folder.expect("elastic check job.toml --ranks 0", 2);
}
