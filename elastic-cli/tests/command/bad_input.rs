//! Bad input ends with status 2 before any work, and with a message that names its place and its cure.

use proptest::prelude::*;

use crate::folder::{Folder, JOB, RECORDING};

#[test]
fn each_kind_is_refused_with_its_cause() {
    let folder = Folder::with_job("");
    folder.array("nan.npy", [60, 30], |x, z| if (x, z) == (7, 3) { f64::NAN } else { 2000.0 });
    folder.array("other.npy", [30, 60], |_, _| 1000.0);
    folder.write("short.bin", [0; 100]);
    folder.write("big.bin", [2000_f32.to_be_bytes(); 1800].concat());
    folder.write("cut.npy", &std::fs::read(folder.path("other.npy")).unwrap()[..500]);
    folder.write("typo.csv", "x,z,fzz\n100,20,1\n");
    folder.write("commas.csv", "x,z\n100,5,20\n");
    folder.write("empty.csv", "x,z\n");
    folder.write("damaged.csv", "x,z\n#DIV/0!,0\n100,0\n");
    folder.write("totals.csv", "name,x,z\nA,100,0\nB,200,0\nTotal,300,0\n");
    let receivers = "[[400.0, 0.0], [512.25, 30.5]]";
    let sources = JOB.lines().find(|line| line.starts_with("sources")).unwrap();
    let slow = RECORDING.replace("0.004", "0.04") + "segy = true\n[survey]";
    let long = RECORDING.replace("0.8", "200.0") + "segy = true\n[survey]";
    let cases: &[(&str, &str, &[&str])] = &[
        ("rho = 2000.0", "rho = 2.7", &["model.rho", "unit = \"g/cm3\""]),
        ("vp = 2000.0", "vp = 2.0", &["model.vp", "unit = \"km/s\""]),
        ("vp = 2000.0", "vp = { value = 2000.0, unit = \"km/s\" }", &["model.vp", "unit"]),
        ("vp = 2000.0", "vp = \"nan.npy\"", &["nan.npy", "[7, 3]", "NaN"]),
        ("vs = 1000.0", "vs = -1000.0", &["model.vs", "-1000"]),
        ("rho = 2000.0", "rho = 0", &["model.rho", "positive"]),
        ("vs = 1000.0", "vs = 1900.0", &["model.vs", "too high"]),
        ("vs = 1000.0", "vs = \"other.npy\"", &["other.npy", "[30, 60]", "[60, 30]"]),
        ("vp = 2000.0", "vp = \"short.bin\"", &["short.bin", "7200"]),
        ("vp = 2000.0", "vp = \"big.bin\"", &["big.bin", ">f4"]),
        ("vp = 2000.0", "vp = \"cut.npy\"", &["cut.npy", "truncated"]),
        ("vp = 2000.0", "vp = \"absent.npy\"", &["absent.npy"]),
        ("vs = 1000.0", "vs = 200.0", &["points a wavelength", "3.333 m"]),
        ("vs = 1000.0", "vs = 1000.0\nqp = 50\nqs = 20", &["reference_frequency"]),
        ("[400.0, 0.0]", "[400.0, -50.0]", &["receivers[0]", "z is depth"]),
        ("[200.5, 50.0]", "[900.0, 50.0]", &["sources[1]", "outside"]),
        ("[0.0, 1.0]", "[0.0, 0.0, 1.0]", &["sources[0].force", "2D"]),
        ("spacing", "spaceing", &["model.spaceing", "`spacing`"]),
        ("spacing = 10.0", "spacing = 12,5", &["line 3", "point"]),
        ("[survey]", "[solver]\ntolerence = 1e-3\n[survey]", &["solver.tolerence", "`tolerance`"]),
        ("[survey]", "[solver]\nlevels = 1\n[survey]", &["solver.levels"]),
        ("[6.0, 9.0]", "[]", &["frequencies"]),
        ("[6.0, 9.0]", "[nan]", &["frequencies"]),
        (receivers, "[]", &["receivers", "empty"]),
        (receivers, "\"damaged.csv\"", &["line 2", "#DIV/0!"]),
        (receivers, "\"totals.csv\"", &["line 4", "totals"]),
        (receivers, "\"empty.csv\"", &["receivers", "empty"]),
        (receivers, "\"commas.csv\"", &["commas.csv", "line 2", "decimal commas"]),
        (sources, "sources = \"typo.csv\"", &["typo.csv", "`fz`"]),
        ("[survey]", &slow, &["SEG-Y", "interval"]),
        ("[survey]", &long, &["SEG-Y", "samples"]),
        ("[60, 30]", "[4000000, 3000000]", &["shape"]),
        ("[survey]", "[solver]\nmemory = 0.2\npoints_per_wavelength = 400\n[survey]", &["memory", "GiB"]),
        ("[model]", "format_version = 2\n[model]", &["format_version"]),
    ];
    for (old, new, words) in cases {
        folder.write("job.toml", JOB.replace(old, new));
        let message = folder.expect("elastic solve job.toml --out out", 2);
        assert!(message.contains("job.toml") && words.iter().all(|word| message.contains(word)), "{new}: {message}");
        assert!(!folder.path("out").exists());
    }
}

#[test]
fn doubtful_input_gets_a_warning() {
    let folder = Folder::with_job(&JOB.replace("vs = 1000.0", "vs = 600.0"));
    assert!(folder.expect("elastic check job.toml", 0).contains("warning: the slowest wave"));
    folder.write("job.toml", JOB.replace("vp = 2000.0", "vp = \"vp.npy\""));
    for sideways in [true, false] {
        folder.array("vp.npy", [60, 30], |x, z| 2000.0 + 20.0 * if sideways { x } else { z } as f64);
        assert_eq!(folder.expect("elastic check job.toml", 0).contains("transposed"), sideways);
    }
}

#[test]
fn an_interface_on_a_given_sea_bed_does_not_move() {
    let layers = "layers = [{ thickness = 47, vp = 1500, vs = 0, rho = 1000 }, { vp = 3000, vs = 1600, rho = 2200 }]";
    let survey = "frequencies = [5]\nsources = [{ position = [50, 90], force = [0, 1] }]\nreceivers = [[300, 90]]";
    for (boundary, moves) in [("sea_bed = 47", false), ("", true)] {
        let job =
            format!("[model]\nspacing = 10\nshape = [40, 20]\n{layers}\n[boundary]\n{boundary}\n[survey]\n{survey}");
        assert_eq!(Folder::with_job(&job).expect("elastic check job.toml", 0).contains("interfaces move"), moves);
    }
}

proptest! {
    #![proptest_config(test_support::config(400))]

    #[test]
    fn no_value_of_any_key_panics(
        line in any::<prop::sample::Index>(),
        value in prop::sample::select(&["0", "-1", "1", "nan", "inf", "1e308", "1e-308", "1e9", "1e-9", "9223372036854775807", "[]", "[0, 0]", "[1, 1]", "[1e300]", "\"\"", "\"\u{e9}\"", "{}", "true"][..]),
    ) {
        let keys = "[solver]\nlevels = 3\nrestart = 5\nsweeps = [1, 1]\nrelaxation = 0.5\nshift = 0.1\npoints_per_wavelength = 10\nmemory = 1";
        let text = format!("{}{RECORDING}max_frequency = 9\n{keys}", JOB.replace("[survey]", "axes = \"xz\"\norigin = [0, 0]\ndamping = 0\n[survey]"));
        let chosen = *line.get(&text.lines().filter(|line| line.contains('=')).collect::<Vec<_>>());
        let folder = Folder::with_job(&text.replace(chosen, &format!("{}= {value}", chosen.split('=').next().unwrap())));
        let checked = elastic_helmholtz::job::Job::load(&folder.path("job.toml")).and_then(|job| job.check());
        let sound = matches!(checked, Ok(_) | Err(elastic_helmholtz::Error::Input { .. }));
        prop_assert!(sound);
    }
}
