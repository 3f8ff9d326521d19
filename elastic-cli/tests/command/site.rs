//! Site response from jobs: ranges, plane waves, faults, and the results that people look at.

use std::f64::consts::TAU;
use std::fs;

use elastic_helmholtz::C64;
use serde_json::json;

use crate::folder::{Folder, JOB, distance};

const SITE: &str = r#"
[model]
spacing = 2.5
shape = [40, 24]
layers = [{ thickness = 20, vp = 700, vs = 250, rho = 1800 }, { vp = 2400, vs = 1200, rho = 2300 }]
[survey]
frequencies = { from = 1.0, to = 8.0, count = 7, scale = "log" }
sources = [{ plane_wave = "SV" }, { plane_wave = "P" }]
receivers = [{ from = [0, 0], to = [100, 0], count = 5 }, [40, 20]]
"#;

/// A layer's motion at a depth over the outcrop's, at vertical incidence (Kramer, 1996, section 7.2).
fn transfer(hertz: f64, [soil, rock]: [f64; 2], depth: f64) -> C64 {
    let k = TAU * hertz / soil;
    (k * depth).cos() / C64::new((k * 20.0).cos(), 1800.0 * soil / (2300.0 * rock) * (k * 20.0).sin())
}

fn table(folder: &Folder, name: &str) -> Vec<Vec<String>> {
    fs::read_to_string(folder.path(name))
        .unwrap()
        .lines()
        .map(|line| line.split(',').map(str::to_owned).collect())
        .collect()
}

fn is_picture(folder: &Folder, name: &str) -> bool {
    fs::read(folder.path(name)).is_ok_and(|bytes| bytes.starts_with(b"\x89PNG") && bytes.len() > 5000)
}

#[test]
fn a_layer_has_its_amplification_and_its_ratios() {
    let folder = Folder::with_job(&format!("{SITE}[output]\nhv = true\npicture = [2.8]\npicture_sources = [1]"));
    folder.solved();
    let hertz = |k: usize| 8_f64.powf(k as f64 / 6.0);
    let speeds = [[250.0, 1200.0], [700.0, 2400.0]];
    let exact = |k: usize| transfer(hertz(k / 12), speeds[k / 6 % 2], if k % 6 == 5 { 20.0 } else { 0.0 }).norm();
    let got = folder.real("out/amplification.npy");
    assert!(got.shape == [7, 2, 6] && distance(&got.values, &(0..84).map(exact).collect::<Vec<_>>()) < 0.01);
    let rows = table(&folder, "out/amplification.csv");
    assert_eq!(rows[0].join(" "), "frequency_hz source receiver x_m z_m amplification horizontal vertical");
    assert_eq!(rows[1 + 2 * 12 + 6 + 1][..5], ["2", "1", "1", "25", "0"]);
    assert!(rows[1..].iter().zip(&got.values).all(|(row, value)| row[5].parse::<f64>().unwrap() == *value));
    let together = table(&folder, "out/hv.csv").into_iter().filter(|row| row[1] == "all" && row[2] == "0");
    let ratios: Vec<f64> = together.map(|row| row[5].parse().unwrap()).collect();
    assert!(distance(&ratios, &(0..7).map(|k| exact(12 * k) / exact(12 * k + 6)).collect::<Vec<_>>()) < 0.01);
    assert!(
        ["amplification.png", "amplification-s1.png", "hv.png", "wavefields/f3-s1.png"]
            .iter()
            .all(|name| is_picture(&folder, &format!("out/{name}")))
    );

    // Another reference needs no new solves.
    folder.write("job.toml", format!("{SITE}[output]\namplification = 5"));
    assert!(folder.expect("elastic solve job.toml --out out", 0).contains("14 of 14"));
    let over_bedrock: Vec<f64> = (0..84).map(|k| exact(k) / exact(k / 6 * 6 + 5)).collect();
    assert!(distance(&folder.real("out/amplification.npy").values, &over_bedrock) < 0.02);
}

#[test]
fn ranges_lines_and_grids_give_their_points() {
    let job = |survey: &str| {
        let model = "[model]\nspacing = 10\nshape = [9, 9, 5]\nvp = 2000\nvs = 1000\nrho = 2000";
        let folder = Folder::with_job(&format!("{model}\n[survey]\n{survey}"));
        serde_json::from_slice::<serde_json::Value>(
            &folder.command("elastic check job.toml --json").output().unwrap().stdout,
        )
        .unwrap()
    };
    let found = job("frequencies = [{ from = 0.1, to = 0.4, step = 0.1 }, 5, { from = 6, to = 9, step = 2 }]
        sources = [{ position = { from = [0, 0, 9], to = [30, 40, 9], step = 25 }, strike = 10, dip = 20, rake = 30, magnitude = 1 }]
        receivers = [{ from = [0, 10, 0], to = [20, 50, 0], count = [2, 3] }, [1, 2, 3], { from = [5, 5, 0], to = [5, 9, 8], step = [1, 4, 8] }]");
    let hertz: Vec<_> =
        found["frequencies"].as_array().unwrap().iter().map(|own| own["frequency"].as_f64().unwrap()).collect();
    assert_eq!(hertz, [0.1, 0.2, 0.3, 0.4, 5.0, 6.0, 8.0, 9.0]);
    assert!(found["warnings"].to_string().contains("the last step is 1"));
    assert_eq!(found["sources"], json!([[0.0, 0.0, 9.0], [15.0, 20.0, 9.0], [30.0, 40.0, 9.0]]));
    let grids = [
        [0, 10, 0],
        [0, 30, 0],
        [0, 50, 0],
        [20, 10, 0],
        [20, 30, 0],
        [20, 50, 0],
        [1, 2, 3],
        [5, 5, 0],
        [5, 5, 8],
        [5, 9, 0],
        [5, 9, 8],
    ];
    assert_eq!(found["receivers"], json!(grids.map(|point| point.map(f64::from))));
}

#[test]
fn a_table_of_faults_is_their_list_and_stress_has_its_components() {
    let sources = JOB.lines().find(|line| line.starts_with("sources")).unwrap();
    let listed = "sources = [{ position = [100, 50], strike = 90, dip = 45, rake = 90, magnitude = 2 }]";
    let folder =
        Folder::with_job(&format!("{}record = [\"stress\", \"pressure\", \"strain\"]", JOB.replace(sources, listed)));
    let by_list = folder.solved();
    let (shape, stress) = folder.complex("out/stress.npy");
    let mean: Vec<C64> = stress.chunks(3).map(|own| -(own[0] + own[1]) / 2.0).collect();
    assert!(shape == [2, 1, 2, 3] && distance(&mean, &folder.complex("out/pressure.npy").1) < 1e-9);
    // The first receiver is on the ground.
    assert!(stress[1].norm() + stress[2].norm() < 0.05 * stress[0].norm());
    assert!(
        folder.expect("elastic gradient job.toml --observed out/stress.npy --out own", 0).contains("6 of 6 traces")
    );
    assert!(
        folder.json("own/report.json")["relative_misfit"].as_f64().unwrap() < 1e-9
            && is_picture(&folder, "own/gradient.png")
    );
    folder.write("faults.csv", "x,z,Strike (deg),dip,rake,Mw\n100,50,90,45,90,2\n");
    for other in [
        "sources = \"faults.csv\"",
        "sources = [{ position = [100, 50], moment_tensor = [-1.258925412e12, 1.258925412e12, 0] }]",
    ] {
        folder.write("job.toml", JOB.replace(sources, other));
        assert!(distance(&folder.solved(), &by_list) < 1e-6);
    }
}

#[test]
fn the_dispersion_image_peaks_on_loves_curve() {
    let survey = "frequencies = { from = 4, to = 7, count = 4 }\nsources = [{ position = [10, 0], force = [1] }]
        receivers = { from = [100, 0], to = [590, 0], step = 10 }\n[output]\ndispersion = true";
    let model = SITE[..SITE.find("frequencies").unwrap()].replace("[40, 24]", "[240, 24]\nwaves = \"sh\"");
    let folder = Folder::with_job(&format!("{model}{survey}"));
    folder.solved();
    for row in &table(&folder, "out/dispersion.csv")[1..3] {
        let [hertz, speed] = [0, 2].map(|k| row[k].parse::<f64>().unwrap());
        // Love's equation for the first mode.
        let excess = |speed: f64| {
            let [soil, rock] = [250.0, 1200.0].map(|vs: f64| (vs.powi(-2) - speed.powi(-2)).abs().sqrt());
            TAU * hertz * 20.0 * soil - (2300.0 * 1200_f64.powi(2) * rock / (1800.0 * 250_f64.powi(2) * soil)).atan()
        };
        assert!(excess(0.99 * speed) < 0.0 && excess(1.01 * speed) > 0.0, "{row:?}");
    }
    assert!(folder.real("out/dispersion.npy").shape == [4, 1, 400] && is_picture(&folder, "out/dispersion.png"));
}

#[test]
fn a_plane_sh_wave_has_its_seismogram() {
    let job = |onset: f64| {
        let model = "[model]\nwaves = \"sh\"\nspacing = 10\nshape = [30, 10]\nvs = 1000\nrho = 2000";
        let survey = format!(
            "[survey]\nsources = [{{ plane_wave = \"SH\", angle = 30, position = [300, 0], onset = {onset} }}]\nreceivers = [[100, 0]]"
        );
        format!("{model}\n{survey}\n[seismogram]\nduration = 1.0\ninterval = 0.004\nwavelet = {{ ricker = 4.0 }}")
    };
    let folder = Folder::with_job(&job(0.0));
    assert!(folder.expect("elastic check job.toml", 0).contains("0.1 s before time zero"));
    folder.write("job.toml", job(0.2));
    assert!(!folder.expect("elastic seismogram job.toml --out out", 0).contains("warning"));
    let doubled = |n: i32| (TAU * 2.0 * (0.004 * f64::from(n) - 0.475)).powi(2);
    let exact: Vec<f64> = (0..251).map(doubled).map(|a| 2.0 * (1.0 - 2.0 * a) * (-a).exp()).collect();
    assert!(
        distance(&folder.real("out/seismogram.npy").values, &exact) < 0.01
            && folder.path("out/seismogram-y.sgy").exists()
    );
}

#[test]
fn what_makes_no_sense_is_refused() {
    let folder = Folder::with_job("");
    let wave = "{ plane_wave = \"SV\" }";
    let slip = |rest: &str| format!("{{ position = [9, 9], strike = 10, {rest} }}");
    let output = |key: &str| format!("[output]\n{key}\n[survey]");
    let cases: &[(&str, &str, &[&str])] = &[
        (wave, "{ plane_wave = \"S\" }", &["sources[0].plane_wave", "\"SV\""]),
        (wave, "{ plane_wave = \"SH\" }", &["waves = \"sh\""]),
        (wave, "{ plane_wave = \"P\", angle = 120 }", &["sources[0].angle", "from the vertical"]),
        (wave, "{ plane_wave = \"P\", azimuth = 90 }", &["sources[0].azimuth", "0 or 180"]),
        (wave, "{ plane_wave = \"P\", position = [1, 2, 3] }", &["position", "2D"]),
        (wave, "{ position = [9, 9], force = [0, 1], angle = 10 }", &["force, angle"]),
        (wave, &slip("dip = 95, rake = 0, moment = 1"), &["sources[0].dip", "0 to 90"]),
        (wave, &slip("dip = 45, moment = 1"), &["sources[0].rake", "missing"]),
        (wave, &slip("dip = 45, rake = 9"), &["moment", "magnitude"]),
        (wave, &slip("dip = 45, rake = 9, moment = 1, magnitude = 1"), &["either"]),
        (wave, &slip("dip = 45, rake = 9, magnitude = 1e15"), &["sources[0].magnitude"]),
        ("to = 8.0", "to = 0.5", &["frequencies.to", "rises"]),
        ("from = 1.0", "from = 0", &["frequencies.from", "not positive"]),
        ("count = 7", "count = 1", &["frequencies.count", "at least 2"]),
        ("count = 7", "count = 2.5", &["whole number"]),
        ("count = 7", "count = 7e9", &["limit"]),
        ("count = 7", "step = 1", &["log scale"]),
        ("count = 7", "count = 7, step = 1", &["either"]),
        ("\"log\"", "\"octave\"", &["frequencies.scale"]),
        ("count = 5", "step = -1", &["receivers[0].step"]),
        ("count = 5", "count = [2, 2, 2]", &["receivers[0]", "2 axes"]),
        ("to = [100, 0]", "to = [0, 0]", &["are the same"]),
        ("to = [100, 0]", "to = [200, 0]", &["receivers[0], point 3", "outside"]),
        ("[survey]", "waves = \"love\"\n[survey]", &["model.waves"]),
        ("[survey]", "waves = \"sh\"\n[survey]", &["only \"SH\""]),
        ("[survey]", &output("amplification = 6"), &["no number 6"]),
        ("[survey]", &output("dispersion = true"), &["plane wave"]),
        ("[survey]", &output("picture = [20]"), &["the nearest is 8 Hz"]),
        ("[survey]", "[solver]\nscheme = \"paper\"\n[survey]", &["plane wave needs"]),
    ];
    for (old, new, words) in cases {
        folder.write("job.toml", SITE.replace(old, new));
        let message = folder.expect("elastic solve job.toml --out out", 2);
        assert!(words.iter().all(|word| message.contains(word)) && !folder.path("out").exists(), "{new}: {message}");
    }
}
