//! What the commands write.

use std::f64::consts::{PI, TAU};

use elastic_helmholtz::{C64, Grid, Hertz, Model, Solver, Source};

use crate::folder::{Folder, JOB, distance};

#[test]
fn solve_writes_what_the_library_computes() {
    let folder = Folder::with_job(&format!(
        "{JOB}record = [\"velocity\", \"pressure\"]\n[output]\nwavefield = [\"npy\", \"vtk\"]"
    ));
    let data = folder.solved();
    let [vp, vs, rho] = [2000.0, 1000.0, 2000.0].map(|value| vec![value; 1800]);
    let model = Model::from_speeds(Grid::new(&[60, 30], &[10.0]).unwrap(), vp, vs, rho).unwrap();
    let field =
        Solver::builder(&model, Hertz(9.0)).build().unwrap().solve(&Source::explosion([200.5, 50.0], 3.0)).unwrap();
    let receivers = [[400.0, 0.0], [512.25, 30.5]];
    assert_eq!([folder.complex("out/receivers.npy").0, folder.complex("out/pressure.npy").0], [vec![2; 4], vec![2; 3]]);
    assert!(distance(&data[12..], &field.sample(&receivers).unwrap()) < 1e-4);
    assert!(distance(&folder.complex("out/velocity.npy").1[12..], &field.sample_velocity(&receivers).unwrap()) < 1e-4);
    assert!(distance(&folder.complex("out/pressure.npy").1[6..], &field.sample_pressure(&receivers).unwrap()) < 1e-4);
    assert!(distance(&folder.complex("out/wavefields/f1-s1.npy").1, &field.displacement()) < 1e-4);
    let report = folder.json("out/report.json");
    let last = &report["solves"][3];
    assert!(
        report["format_version"] == 1 && last["frequency"] == 9.0 && last["source"] == 1 && last["converged"] == true
    );
    assert!(last["residual"].as_f64().unwrap() <= 1e-6);
    assert!(std::fs::read(folder.path("out/wavefield.png")).unwrap().starts_with(b"\x89PNG"));
}

#[test]
fn units_axes_and_saved_tables_give_the_clean_result() {
    let folder = Folder::with_job(&JOB.replace("vp = 2000.0", "vp = \"vp.npy\""));
    folder.array("vp.npy", [60, 30], |x, z| 2000.0 + (x + 8 * z) as f64);
    let clean = folder.solved();
    folder.array("vp.npy", [30, 60], |z, x| 2.0 + (x + 8 * z) as f64 / 1e3);
    let lines = JOB.lines().map(|line| match line.split(' ').next() {
        Some("vp") => "VP = { path = \"vp.npy\", unit = \"km/s\" }\r\naxes = \"zx\"",
        Some("rho") => "rho = { value = 2, unit = \"g/cm3\" }",
        Some("sources") => "sources = \"sources.csv\"",
        Some("receivers") => "receivers = \"receivers.txt\"",
        _ => line,
    });
    let job = format!("\u{feff}{}", lines.collect::<Vec<_>>().join("\r\n"));
    folder.write("job.toml", job.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    folder.write("sources.csv", "\u{feff}Line 7, 2024;;;;\r\n\r\nName;Depth (m);X [km];FZ;Explosion\r\nA 1;20;0,1;1;\r\n;;;;\r\nB 2;50;0,2005;;3\r\n");
    for table in [
        "400 0\n512,25 30,5\n",
        "400,0\n512.25,30.5",
        "x,z,remarks\nkm,m,\n0.4,0,fine\n0.51225,30.5,",
        "# x z\n400\t0\n512.25\t30.5",
        "id,Z,X\nR 1,0,400\nR 2,\"30,5\",\"512,25\"",
        "Survey\nx (m)  z (m)\n4.0e2  0\n512.25  30.5",
    ] {
        folder.write("receivers.txt", table);
        assert!(distance(&folder.solved(), &clean) < 1e-5, "{table}");
    }
}

#[test]
fn seismograms_match_a_line_source_in_water() {
    let job = |wavelet: &str| {
        let model =
            "[model]\nspacing = 10\nshape = [70, 40]\nvp = 1500\nvs = 0\nrho = 1000\n[boundary]\ntop = \"absorbing\"\n";
        let survey = "[survey]\nsources = [{ position = [100, 200], explosion = 1e6 }]\nreceivers = [[550, 200]]\nrecord = \"pressure\"\n";
        format!("{model}{survey}[seismogram]\nduration = 1.0\ninterval = 0.004\nwavelet = {wavelet}")
    };
    let ricker = |t: f64| (1.0 - 2.0 * (PI * 6.0 * (t - 0.25)).powi(2)) * (-(PI * 6.0 * (t - 0.25)).powi(2)).exp();
    // p = M''(t) / c^2 convolved with the Green's function 1 / (2 pi sqrt(t^2 - r^2 / c^2)); t = (r / c) cosh s.
    let second = |t: f64| (ricker(t + 1e-4) - 2.0 * ricker(t) + ricker(t - 1e-4)) / 1e-8;
    let pressure = |t: f64| {
        (0..3000).map(|k| second(t - 0.3 * (1e-3 * (f64::from(k) + 0.5)).cosh())).sum::<f64>() * 1e3
            / (TAU * 1500.0 * 1500.0)
    };
    let exact: Vec<f64> = (0..=250).map(|n| pressure(0.004 * f64::from(n))).collect();
    for wavelet in ["{ ricker = 6 }", "\"wavelet.txt\""] {
        let folder = Folder::with_job(&job(wavelet));
        folder.write(
            "wavelet.txt",
            (0..200)
                .map(|n| format!("{} {:e}\n", 0.003 * f64::from(n), ricker(0.003 * f64::from(n))))
                .collect::<String>(),
        );
        folder.expect("elastic seismogram job.toml --out out", 0);
        let traces = folder.real("out/seismogram-pressure.npy");
        assert_eq!(traces.shape, [1, 1, 1, 251]);
        assert!(distance(&traces.values, &exact) < 0.01, "{}", distance(&traces.values, &exact));
        assert!(distance(&folder.real("out/seismogram-pressure.sgy").values, &traces.values) < 1e-6);
        assert!(folder.path("out/gather.png").exists());
    }
}

#[test]
fn the_gradient_matches_differences_of_the_misfit() {
    let job = |rho: f64| format!("{}[solver]\ntolerance = 1e-10", JOB.replace("rho = 2000.0", &format!("rho = {rho}")));
    let observed = Folder::with_job(&job(2100.0)).solved();
    let misfit = |rho| {
        Folder::with_job(&job(rho))
            .solved()
            .iter()
            .zip(&observed)
            .map(|(a, b): (&C64, _)| (a - b).norm_sqr() / 2.0)
            .sum::<f64>()
    };
    let folder = Folder::with_job(&job(2000.0));
    seismic_io::npy::write_complex(&folder.path("observed.npy"), &[2; 4], observed.iter().copied().map(Ok)).unwrap();
    folder.expect("elastic gradient job.toml --observed observed.npy --out out", 0);
    assert!((folder.json("out/report.json")["misfit"].as_f64().unwrap() / misfit(2000.0) - 1.0).abs() < 1e-7);
    let slope: f64 = folder.real("out/gradient-rho.npy").values.iter().sum();
    assert!((slope / (misfit(2000.5) - misfit(1999.5)) - 1.0).abs() < 1e-4);
}

#[test]
fn the_small_commands_print_their_figures() {
    let folder = Folder::with_job(JOB);
    let json = |line| serde_json::from_str::<serde_json::Value>(&folder.expect(line, 0)).unwrap();
    folder.array("a.npy", [2, 3], |x, z| (3 * x + z) as f64);
    let info = json("elastic info a.npy --json");
    assert!(info["shape"][1] == 3 && info["min"] == 0.0 && info["max"] == 5.0 && info["sum"] == 15.0);
    assert!(
        (json("elastic check job.toml --json")["frequencies"][0]["points_per_wavelength"].as_f64().unwrap()
            - 100.0 / 6.0)
            .abs()
            < 1e-9
    );
    assert!((json("elastic lfa --json")["smoothing_factor"].as_f64().unwrap() - 0.55).abs() < 0.03);
    folder.expect("elastic demo", 0);
    assert!(folder.path("demo/wavefield.png").exists());
    folder.expect("elastic demo --out .", 2);
    folder.expect("elastic reproduce marmousi", 2);
}
