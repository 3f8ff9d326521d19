//! Files as people save them are read rightly, or named in a warning or a refusal.

use elastic_helmholtz::job::Job;
use elastic_helmholtz::{Error, Source};

use crate::folder::{Folder, JOB, RECORDING, distance};

/// The job, with the line of each key in `lines` replaced, and `text` in the file `in.txt`.
fn load(folder: &Folder, lines: &[&str], text: &str) -> Result<Job, Error> {
    let key = |line: &str| line.split(' ').next().unwrap().to_owned();
    let edited = JOB.lines().map(|old| lines.iter().find(|new| key(new) == key(old)).unwrap_or(&old).to_string());
    folder.write("job.toml", edited.collect::<Vec<_>>().join("\n"));
    folder.write("in.txt", text);
    Job::load(&folder.path("job.toml"))
}

#[track_caller]
fn assert_says(outcome: Result<Job, Error>, word: &str) {
    let said = outcome.map_or_else(|error| error.to_string(), |job| job.warnings().join("\n"));
    assert!(said.contains(word), "{word:?} is not in {said:?}");
}

#[test]
fn receivers_are_read_under_their_usual_names() {
    let folder = Folder::with_job("");
    let key = ["receivers = \"in.txt\""];
    for text in [
        "Distance (km),Depth (km)\n0.4,0.02\n0.5,0.1",
        "xr zr\n400 20\n500 100",
        "Easting [m];Elevation [m]\n400;-20\n500;-100",
        ",station_name,rec_x_km,z_in_cm\n0,A,0.4,2000\n1,B,0.5,10000",
        "z,y,x\n20,7,400\n100,7,500",
        "x_coord\tz_coord\nkm\tm\n0.4\t20\n0.5\t100",
        "A1 400 20 ! by the road\nA2 500 100",
    ] {
        let job = load(&folder, &key, text).unwrap();
        assert_eq!(
            (job.receivers(), job.warnings()),
            (&[vec![400.0, 20.0], vec![500.0, 100.0]][..], &[][..]),
            "{text}"
        );
    }
    for (text, word) in [
        ("x,z,gain\n400,20,2", "\"gain\""),
        ("x,y,z\n100,1,0\n100,2,0", "y varies"),
        ("east_ish (km),down (km)\n0.4,0.02", "not understood"),
        ("depth,place\n20,100", "not understood"),
        ("a,b\n400,20", "not understood"),
        ("# all in km\n0.4 0.02", "converted"),
        ("x (furlong),z\n1,2", "furlong"),
        ("sx,gx,gz\n1,400,20", "\"sx\""),
        ("shot,x,z\n1,400,20\n2,500,20", "by-source"),
        ("0,1\n300.0,20.0\n350.0,100.0", "columns' numbers"),
    ] {
        assert_says(load(&folder, &key, text), word);
    }
}

#[test]
fn sources_are_read_with_their_types() {
    let folder = Folder::with_job("");
    let key = ["sources = \"in.txt\""];
    let expected = [Source::explosion([100.0, 20.0], 1.0), Source::force([200.0, 0.0], [1.0, 0.0])];
    for text in ["xs,zs,source type\n100,20,Explosive\n200,0,horizontal", "100 20 explosion\n200 0 fx"] {
        assert_eq!(load(&folder, &key, text).unwrap().sources(), expected);
    }
    let down = |x: f64| Source::force([x, 5.0], [0.0, 1.0]);
    let fired = load(&folder, &key, "array,x,z,onset (ms)\na,10,5,0\na,20,5,500").unwrap();
    assert_eq!(fired.sources(), [Source::array([down(10.0), down(20.0).with_onset(0.5)])]);
    for (text, word) in [
        ("xs,zs,delay,f0\n200,50,0.1,10", "delay"),
        ("a,b,c,d\n200,50,0.1,10", "not understood"),
        ("x,z,type\n200,50,3", "type"),
        ("x,z,type,fz\n200,50,explosion,1", "contradicts"),
        ("x,z,wavelet\n200,50,ricker", "\"wavelet\""),
    ] {
        assert_says(load(&folder, &key, text), word);
    }
}

#[test]
fn layers_and_profiles_fill_the_columns() {
    let folder = Folder::with_job("");
    let column = |job: Job| job.model().vs()[30 * 7..][..30].to_vec();
    let layered: Vec<f64> = (0..30)
        .map(|z| {
            if z < 2 {
                400.0
            } else if z < 7 {
                800.0
            } else {
                1100.0
            }
        })
        .collect();
    for (line, text) in [
        ("vs = { layers = [[0, 400], [20, 800], [70, 1100]] }", ""),
        ("vs = { layers = \"in.txt\", unit = \"km/s\" }", "0 0.4\n20 0.8\n70 1.1"),
        ("vs = { layers = \"in.txt\" }", "bottom,Vp,Vs\n20,1,400\n70,1,800\n,1,1100"),
        ("vs = { profile = \"in.txt\" }", "depth speed\n0 400\n20 400\n20 800\n70 800\n70 1100"),
        ("vs = \"in.txt\"", &layered.iter().map(|value| format!("{value}\n")).collect::<String>()),
    ] {
        assert_eq!(column(load(&folder, &[line], text).unwrap()), layered, "{line}");
    }
    let whole = |line: &str, text: &str| {
        folder.write("in.txt", text);
        folder.write("job.toml", JOB.replace("vs = 1000.0\nrho = 2000.0", line));
        Job::load(&folder.path("job.toml"))
    };
    let table =
        "name,thickness (km),Vs (m/s),density (g/cm3)\nsoil,0.02,400,1.5\nclay,0.05,800,2\nrock,half-space,1100,2.5";
    let job = whole("layers = \"in.txt\"", table).unwrap();
    assert_eq!((job.model().rho()[1], job.model().rho()[29], column(job)), (1500.0, 2500.0, layered));
    let linear =
        whole("profile = [{ depth = 0, vs = 500, rho = 2000 }, { depth = 200, vs = 900, rho = 2000 }]", "").unwrap();
    assert_eq!([0, 10, 25].map(|z| linear.model().vs()[z]), [510.0, 710.0, 900.0]);
    for (text, word) in [
        ("depth,vs,rho\n20,400,2000\n70,800,2000", "bottom"),
        ("top,vs,rho\n0,400,2000\n24,800,2000", "move by up to 4"),
        ("top,thickness,vs,rho\n0,10,400,2000\n20,5,800,2000", "disagree"),
        ("top,vs,rho,porosity\n0,400,2000,0.3", "porosity"),
        ("top,vs,rho\n0,400,2\n20,800,2", "g/cm3"),
    ] {
        assert_says(whole("layers = \"in.txt\"", text), word);
    }
}

#[test]
fn a_header_that_contradicts_the_job_is_named() {
    let folder = Folder::with_job("");
    folder.write("vp.bin", [2000_f32.to_le_bytes(); 1800].concat());
    let with = |more: &str| {
        folder.write(
            "vp.rsf",
            format!("n1=30 n2=60 d1=10 d2=10 in=\"vp.bin\" esize=4 data_format=\"native_float\" {more}"),
        );
        load(&folder, &["vp = \"vp.rsf\""], "")
    };
    assert!(with("d1=0.01 unit1=km label1=Depth label2=Distance").unwrap().warnings().is_empty());
    for (more, word) in [
        ("d1=-10", "upside down"),
        ("d2=25", "25 m along x"),
        ("label2=Depth", "axes"),
        ("unit1=s", "time"),
        ("o2=3000", "3000"),
        ("unit=\"ft/s\"", "ft/s"),
    ] {
        assert_says(with(more), word);
    }
    assert_says(
        load(&folder, &["vp = \"in.txt\""], &format!(",2,3,4\n{}", "1,2,3,4\n".repeat(3))),
        "column 1 is empty",
    );
    assert_says(load(&folder, &["vp = 30000.0"], ""), "past any rock");
    assert_says(load(&folder, &["vp = \"in.txt\""], &"0 0 2000\n".repeat(1800)), "grid any other first");
}

#[test]
fn a_wavelet_keeps_its_own_timing() {
    let folder = Folder::with_job("");
    let traces = |wavelet: &str| {
        folder.write("job.toml", format!("{JOB}{}", RECORDING.replace("{ ricker = 4.0 }", wavelet)));
        folder.expect("elastic seismogram job.toml --out out --overwrite", 0);
        folder.real("out/seismogram.npy").values
    };
    let ricker = |t: f64| (1.0 - 2.0 * (12.566_370_6 * t).powi(2)) * (-(12.566_370_6 * t).powi(2)).exp();
    let expected = traces("{ ricker = 4.0 }");
    let times = || (0..400).map(|k| 0.002 * f64::from(k));
    folder.write(
        "ms.txt",
        times()
            .skip(10)
            .fold("amplitude,time (ms)\n".to_owned(), |all, t| format!("{all}{},{}\n", ricker(t - 0.375), 1e3 * t)),
    );
    folder.write("w.bin", times().flat_map(|t| (ricker(t - 0.375) as f32).to_le_bytes()).collect::<Vec<_>>());
    folder.write("w.rsf", "n1=400 d1=2 unit1=ms in=\"w.bin\"");
    for wavelet in ["\"ms.txt\"", "\"w.rsf\"", "{ path = \"w.bin\", interval = 0.002 }"] {
        assert!(distance(&traces(wavelet), &expected) < 2e-3, "{wavelet}");
    }
    folder.write("job.toml", format!("{JOB}{}", RECORDING.replace("{ ricker = 4.0 }", "\"times.txt\"")));
    folder.write("times.txt", "time,value\n0,\n0.1,\n0.2,");
    assert!(folder.expect("elastic check job.toml", 2).contains("give the values"));
    // Half a second early, most of it lies before time zero.
    let early = traces("{ path = \"w.bin\", interval = 0.002, start = -0.5 }");
    let shifted =
        |all: &[f64], first: usize| all.chunks(201).flat_map(|trace| trace[first..][..76].to_vec()).collect::<Vec<_>>();
    assert!(distance(&shifted(&early, 0), &shifted(&expected, 125)) < 0.02);
}

#[test]
fn a_sweep_fits_its_grid_and_its_sampling() {
    let folder = Folder::with_job("");
    // The grid has four points a wavelength at 25 Hz, and a Ricker has 3 % of its peak at 2.5 times its frequency.
    for (old, new, status, words) in [
        ("4.0", "8.5", 0, &["ends at 25 Hz", "above 20.", "at 20."][..]),
        ("4.0", "11.0", 2, &["up to 27.", "max_frequency"]),
        ("0.004", "0.08", 0, &["aliased", "no SEG-Y file"]),
    ] {
        folder.write("job.toml", format!("{JOB}{}", RECORDING.replace(old, new)));
        let message = folder.expect("elastic check job.toml", status);
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
    assert_says(load(&folder, &[&format!("frequencies = {:?}", vec![5.0; 20_001])], ""), "limit of 20000");
}
