//! `elastic invert`.

use std::fs;

use crate::folder::{Folder, distance};

pub const START: &str = r#"
[model]
waves = "sh"
spacing = 2.0
vs = "start.npy"
rho = 1900.0
damping = 0.02
[survey]
frequencies = [6.0, 9.0, 13.0, 18.0]
sources = [{ position = { from = [4, 0], to = [116, 0], count = 8 }, force = [1.0] }]
receivers = { from = [0, 0], to = [120, 0], step = 4 }
[inversion]
iterations = 10
"#;

fn background(z: usize) -> f64 {
    250.0 + 8.0 * z as f64
}

/// A folder whose job starts from ground without the soft body that the data in `true/` have. `change` edits both jobs.
pub fn with_body(change: impl Fn(&str) -> String) -> Folder {
    let folder = Folder::with_job(&change(START));
    folder.array("start.npy", [60, 20], |_, z| background(z));
    let body = |x: usize, z: usize| (-((x as f64 - 30.0) / 5.0).powi(2) - ((z as f64 - 5.0) / 2.5).powi(2)).exp();
    folder.array("body.npy", [60, 20], |x, z| background(z) * (1.0 - 0.2 * body(x, z)));
    folder.write("true.toml", change(START).replace("start.npy", "body.npy"));
    folder.expect("elastic solve true.toml --out true", 0);
    folder
}

const INVERT: &str = "elastic invert job.toml --observed true/receivers.npy --out out";

/// The share of the start's error that a result has left.
fn error_left(folder: &Folder) -> f64 {
    let [start, body, found] = ["start.npy", "body.npy", "out/model-vs.npy"].map(|name| folder.real(name).values);
    distance(&found, &body) / distance(&start, &body)
}

#[test]
fn love_waves_and_rayleigh_waves_find_a_soft_body() {
    let in_plane = |job: &str| {
        job.replace("waves = \"sh\"", "vp = 900.0").replace("[1.0]", "[0.0, 1.0]") + "parameters = [\"vs\"]\n"
    };
    for folder in [with_body(str::to_owned), with_body(in_plane)] {
        assert!(folder.expect(INVERT, 0).contains("group 3 (18 Hz), iteration 10"));
        assert!(error_left(&folder) < 0.3, "{}", error_left(&folder));
        assert!(folder.json("out/report.json")["relative_misfit"].as_f64().unwrap() < 1e-4);
        assert!(
            fs::read_to_string(folder.path("out/history.csv")).unwrap().lines().count() == 45
                && folder.path("out/model.png").exists()
        );
    }
}

#[test]
fn shot_gathers_of_love_waves_are_inverted_with_their_source() {
    let recording = "[seismogram]\nduration = 1.6\ninterval = 0.004\nwavelet = { ricker = 8.0 }\n";
    let folder = with_body(|job| job.replace("[6.0, 9.0, 13.0, 18.0]", "[6.0, 9.0, 13.0]\ndecay = 3.0"));
    folder.write("true.toml", fs::read_to_string(folder.path("true.toml")).unwrap() + recording);
    folder.expect("elastic seismogram true.toml --out traces", 0);
    folder.expect("elastic invert job.toml --observed traces/seismogram-y.sgy --out out", 0);
    assert!(error_left(&folder) < 0.4, "{}", error_left(&folder));
}

#[test]
fn it_keeps_to_its_limits_and_resumes() {
    let settings =
        "iterations = 4\ngroups = [[6, 9], 13]\nsmoothing = 2\nfrozen = \"frozen.npy\"\nbounds = { vs = [248, 410] }";
    let folder = with_body(str::to_owned);
    folder.array("frozen.npy", [60, 20], |x, _| f64::from(x < 20));
    let job = START.replace("iterations = 10", settings);
    folder.write("job.toml", &job);
    folder.expect(INVERT, 0);
    let whole = folder.real("out/model-vs.npy").values;
    // A step of the second group cannot be stored, which ends the run.
    fs::remove_dir_all(folder.path("out")).unwrap();
    fs::create_dir_all(folder.path("out/state/f0-s9-10.bin.part")).unwrap();
    folder.expect(INVERT, 1);
    fs::remove_dir(folder.path("out/state/f0-s9-10.bin.part")).unwrap();
    let log = folder.expect(INVERT, 0);
    assert!(log.contains("resuming: 1 of 2") && !log.contains("iteration 0") && log.contains("iteration 4"), "{log}");
    let [start, found] = ["start.npy", "out/model-vs.npy"].map(|name| folder.real(name).values);
    assert!(found[..400] == start[..400] && distance(&found, &whole) < 0.5 * distance(&start, &whole));
    assert_eq!(found.iter().copied().fold(f64::MAX, f64::min), 248.0);

    for (old, new, words) in [
        ("iterations = 4", "iterations = 5", "a different job"),
        ("[248, 410]", "[260, 410]", "inversion.bounds.vs"),
        ("13]", "12]", "no 12 Hz"),
        ("iterations = 4", "parameters = [\"vp\"]", "inversion.parameters"),
        ("iterations = 4", "tie_vp = true", "a model with vp"),
    ] {
        folder.write("job.toml", job.replace(old, new));
        assert!(folder.expect(INVERT, 2).contains(words), "{new}");
    }
}
