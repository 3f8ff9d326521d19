//! Spreads, quantities, and gradients of observed data.

use std::f64::consts::TAU;

use elastic_helmholtz::C64;

use crate::folder::{Folder, JOB, distance};

const LINE: &str = "[[300.0, 0.0], [380.0, 0.0], [440.0, 0.0], [512.25, 30.5]]";

fn job() -> String {
    JOB.replace("[[400.0, 0.0], [512.25, 30.5]]", LINE)
}

/// Runs a gradient, and gives its relative misfit and its log.
fn misfit(folder: &Folder, arguments: &str) -> (f64, String) {
    let log = folder.expect(&format!("elastic gradient {arguments} --out g --overwrite"), 0);
    (folder.json("g/report.json")["relative_misfit"].as_f64().unwrap(), log)
}

#[test]
fn each_source_has_its_own_receivers() {
    let folder =
        Folder::with_job(&JOB.replace("[[400.0, 0.0], [512.25, 30.5]]", "[[300.0, 0.0], [400.5, 0.0], [450.5, 10.0]]"));
    let all = folder.solved();
    let pick = |own: [&[usize]; 2]| -> Vec<C64> {
        let stations = (0..4).flat_map(|shot| own[shot % 2].iter().map(move |station| 3 * shot + station));
        stations.flat_map(|k| all[2 * k..][..2].to_vec()).collect()
    };
    folder.write("job.toml", JOB.replace("[[400.0, 0.0], [512.25, 30.5]]", "[[200.0, 0.0]]\nspread = \"moving\""));
    assert!(distance(&folder.solved(), &pick([&[0], &[1]])) < 1e-5);
    folder.write("r.csv", "shot,x,z\n12,400.5,0\n11,300,0\n12,450.5,10");
    for text in [
        JOB.replace("[[400.0, 0.0], [512.25, 30.5]]", "\"r.csv\"\nspread = \"by-source\""),
        JOB.replace("[[400.0, 0.0], [512.25, 30.5]]", "[[300.0, 0.0]]")
            .replace("3.0 }", "3.0, receivers = [[400.5, 0.0], [450.5, 10.0]] }"),
    ] {
        folder.write("job.toml", text);
        let filled: Vec<C64> = folder.solved().into_iter().filter(|value| !value.is_nan()).collect();
        assert!(distance(&filled, &pick([&[0], &[1, 2]])) < 1e-5);
        assert!(misfit(&folder, "job.toml --observed out/receivers.npy").0 < 1e-10);
    }
}

#[test]
fn our_own_results_need_no_flag() {
    let quantities = ["velocity", "acceleration", "pressure", "strain", "strain-rate"];
    let folder = Folder::with_job(&format!(
        "{}record = {quantities:?}\ngauge_length = 20.0\ndirection = [1, 0]\ndecay = 2.0",
        job()
    ));
    folder.solved();
    for quantity in quantities {
        assert!(misfit(&folder, &format!("job.toml --observed out/{quantity}.npy")).0 < 1e-10, "{quantity}");
    }
    for name in ["out/renamed.npy", "moved.npy"] {
        std::fs::copy(folder.path("out/velocity.npy"), folder.path(name)).unwrap();
    }
    assert!(misfit(&folder, "job.toml --observed out/renamed.npy --component x").0 < 1e-10);
    assert!(misfit(&folder, "job.toml --observed moved.npy").1.contains("first time derivative"));
    assert!(misfit(&folder, "job.toml --observed moved.npy --quantity velocity").0 < 1e-10);
}

#[test]
fn weights_mutes_and_dead_traces_leave_data_out() {
    let folder = Folder::with_job(&job());
    let mut data = folder.solved();
    // The last receiver, which is 312 and 412 m from the sources.
    data.chunks_mut(8).for_each(|shot| shot[7] *= 5.0);
    seismic_io::npy::write_complex(&folder.path("bad.npy"), &[2, 2, 4, 2], data.into_iter().map(Ok)).unwrap();
    folder.write("w.txt", "1\n2\n0.5\n0");
    assert!(misfit(&folder, "job.toml --observed bad.npy").0 > 0.1);
    for key in
        ["dead = [3]", "dead = [[0, 3], [1, 3]]", "offsets = [0, 300]", "weights = \"w.txt\"", "normalise = \"trace\""]
    {
        folder.write("job.toml", format!("{}[data]\n{key}", job()));
        assert!(misfit(&folder, "job.toml --observed bad.npy").0 < 1e-10, "{key}");
    }
}

#[test]
fn shot_gathers_bring_their_geometry_and_give_their_wavelet() {
    let recording = "[seismogram]\nduration = 1.6\ninterval = 0.004\nwavelet = { ricker = 6.0 }\n";
    let forces = job().replace("explosion = 3.0", "force = [0.0, 1.0]") + "decay = 3.0\nrecord = \"velocity\"\n";
    let folder = Folder::with_job(&format!("{forces}{recording}"));
    folder.expect("elastic seismogram job.toml --out out", 0);
    let bare: String = forces
        .lines()
        .filter(|line| !line.starts_with("sources") && !line.starts_with("receivers"))
        .map(|line| format!("{line}\n"))
        .collect();
    folder.write("bare.toml", &bare);
    let both = "--observed out/seismogram-velocity-x.sgy out/seismogram-velocity-z.sgy";
    assert!(misfit(&folder, &format!("bare.toml {both}")).0 < 1e-4);
    let ricker = |hertz: f64| {
        let omega = C64::new(TAU * hertz, -3.0);
        let square = (omega / (TAU * 6.0)).powi(2);
        2.0 / (6.0 * (TAU / 2.0).sqrt()) * square * (-square - C64::I * omega * 0.25).exp()
    };
    assert!(distance(&folder.complex("g/source.npy").1, &[6.0, 6.0, 9.0, 9.0].map(ricker)) < 0.01);
    assert!(misfit(&folder, &format!("bare.toml {both} --component z,x")).0 > 0.1);
    folder.write("known.toml", format!("{bare}{recording}[data]\nestimate_source = false"));
    assert!(misfit(&folder, &format!("known.toml {both}")).0 < 1e-4);
    folder.write("early.toml", format!("{bare}[data]\nwindow = [0.0, 0.45]"));
    assert!(misfit(&folder, &format!("early.toml {both}")).0 > 0.01);
    folder.write("late.toml", format!("{bare}[data]\nwindow = [-0.2, 1.0]\nwindow_speed = 1000\ntaper = 0.02"));
    assert!(misfit(&folder, &format!("late.toml {both}")).0 < 1e-3);
}

/// In water, a point's pressure is `exp(-i k r) / (4 pi r)` times `-k^2` and its moment.
#[test]
fn a_point_sources_data_are_turned_into_a_lines() {
    let water = JOB
        .replace("vs = 1000.0", "vs = 0.0")
        .replace("[6.0, 9.0]", "[15.0]")
        .replace("{ position = [100.0, 20.0], force = [0.0, 1.0] }, ", "");
    let job = water.replace("[[400.0, 0.0], [512.25, 30.5]]", "[[450.5, 50.0], [590.5, 50.0]]")
        + "[boundary]\ntop = \"absorbing\"\n";
    let folder = Folder::with_job(&format!("{job}[data]\nline_source = true"));
    let k = TAU * 15.0 / 2000.0;
    let point = [250.0, 390.0].map(|r| Ok(-3.0 * k * k * C64::cis(-k * r) / (2.0 * TAU * r)));
    seismic_io::npy::write_complex(&folder.path("pressure.npy"), &[1, 1, 2], point.into_iter()).unwrap();
    assert!(misfit(&folder, "job.toml --observed pressure.npy").0 < 1e-3);
}
