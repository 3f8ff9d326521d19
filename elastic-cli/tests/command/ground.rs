//! Topography, sea beds and anisotropy in job files.

use crate::folder::{Folder, JOB, distance};

const SHAPE: [usize; 2] = [60, 30];
const MODEL: &str =
    "[model]\nspacing = 10.0\nshape = [60, 30]\norigin = [1000.0, -100.0]\nvp = 2000.0\nvs = 1000.0\nrho = 2000.0\n";
const SURVEY: &str = r#"[survey]
frequencies = [9.0]
sources = [{ position = [1103.0, 20.0], explosion = 1.0 }]
receivers = [[1400.0, 0.0], [1512.25, 0.0]]
sources_below = "surface"
receivers_below = "surface"
"#;

/// The z of a plane that dips by 5.7 degrees.
fn plane(x: f64) -> f64 {
    -90.0 + 0.1 * (x - 1000.0)
}

fn centre(column: usize) -> f64 {
    1005.0 + 10.0 * column as f64
}

fn job(folder: &Folder, model: &str, boundary: &str) {
    folder.write("job.toml", format!("{model}[boundary]\n{boundary}\n{SURVEY}[solver]\ntolerance = 1e-10\n"));
}

#[test]
fn every_form_of_a_surface_gives_the_same_data() {
    let folder = Folder::with_job("");
    folder.array("z.npy", [60, 1], |x, _| plane(centre(x)));
    job(&folder, MODEL, "surface = \"z.npy\"");
    let expected = folder.solved();
    let report = folder.json("out/report.json");
    assert_eq!(report["ground"]["surface"]["from"], "given");
    assert!((report["ground"]["surface"]["steepest_degrees"].as_f64().unwrap() - 5.71).abs() < 0.01);

    let lines = |line: &dyn Fn(f64) -> String| [1700.0, 900.0, 1130.0, 1410.0].map(line).join("\n");
    folder.array("points.npy", [2, 2], |row, column| [[1000.0, -90.0], [1600.0, -30.0]][row][column]);
    folder.write("up.bin", (0..60).flat_map(|x| (-plane(centre(x)) as f32).to_le_bytes()).collect::<Vec<_>>());
    folder.write("bare.txt", lines(&|x| format!("{x} {}", plane(x))));
    folder.write("depth.csv", "station,Depth (m),x\n".to_owned() + &lines(&|x| format!("A,{},{x}", plane(x))));
    folder.write(
        "km.csv",
        "Distance (km);Elevation (m)\n".to_owned()
            + &lines(&|x| format!("{};{}", x / 1e3, -plane(x)).replace('.', ",")),
    );
    for value in
        ["\"points.npy\"", "{ path = \"up.bin\", elevation = true }", "\"bare.txt\"", "\"depth.csv\"", "\"km.csv\""]
    {
        job(&folder, MODEL, &format!("surface = {value}"));
        assert!(distance(&folder.solved(), &expected) < 1e-7, "{value}");
    }

    // The same points by their z, one of them lifted by rounding.
    let survey = "[survey]\nfrequencies = [9.0]\nsources = [{ position = [1103.0, -59.7], explosion = 1.0 }]\nreceivers = [[1400.0, -50.0], [1512.25, -39.0]]\n";
    folder
        .write("job.toml", format!("{MODEL}[boundary]\nsurface = \"z.npy\"\n{survey}[output]\nwavefield = \"npy\"\n"));
    assert!(distance(&folder.solved(), &expected) < 1e-4);
    let (shape, field) = folder.complex("out/wavefields/f0-s0.npy");
    let in_air = |cell: usize| -95.0 + 10.0 * ((cell % 30) as f64) < plane(centre(cell / 30));
    assert!(shape == [60, 30, 2] && (0..1800).all(|cell| (field[2 * cell].norm() == 0.0) == in_air(cell)));

    for air in [[0.0; 3], [f64::NAN; 3], [340.0, 0.0, 1.2]] {
        for (name, (air, rock)) in ["vp", "vs", "rho"].iter().zip(air.into_iter().zip([2000.0, 1000.0, 2000.0])) {
            folder.array(&format!("{name}.npy"), SHAPE, |x, z| if in_air(30 * x + z) { air } else { rock });
        }
        job(
            &folder,
            "[model]\nspacing = 10.0\norigin = [1000.0, -100.0]\nvp = \"vp.npy\"\nvs = \"vs.npy\"\nrho = \"rho.npy\"\n",
            "",
        );
        assert!(distance(&folder.solved(), &expected) < 0.02, "{air:?}");
        assert_eq!(folder.json("out/report.json")["ground"]["surface"]["from"], "air cells");
    }
}

#[test]
fn doubtful_curves_and_rocks_are_refused_with_their_cause() {
    let folder = Folder::with_job("");
    folder.array("z.npy", [60, 1], |x, _| plane(centre(x)));
    folder.array("short.npy", [59, 1], |_, _| 0.0);
    folder.array("deep.npy", [60, 1], |_, _| 100.0);
    folder.write("other.csv", "x,y,z\n1000,0,0\n1600,0,0\n");
    folder.write("km.txt", "1.0 -90\n1.6 -30\n");
    folder.write("twice.csv", "x,depth\n1000,0\n1300,0\n1300,50\n1600,50\n");
    folder.write("heading.csv", "Profil (km),Hoehe (m)\n1000,90\n1600,30\n");
    let cases: &[(&str, &str, &[&str])] = &[
        ("", "surface = \"short.npy\"", &["boundary.surface", "[59, 1]", "[60]"]),
        ("", "surface = -300.0", &["boundary.surface", "outside the model"]),
        ("", "surface = \"other.csv\"", &["other.csv", "\"y\" is unknown"]),
        ("", "surface = \"km.txt\"", &["km.txt", "unit"]),
        ("", "surface = \"twice.csv\"", &["x = 1300", "vertical"]),
        ("", "surface = \"heading.csv\"", &["heading.csv", "not understood"]),
        ("", "surface = \"z.npy\"\ntop = \"absorbing\"", &["top", "free"]),
        ("", "sea_bed = \"deep.npy\"", &["boundary.sea_bed", "no water"]),
        ("tilt = 20.0", "", &["model.tilt", "not supported"]),
        ("delta = 0.9", "", &["[0, 0]", "positive definite", "delta = 0.9"]),
        ("c11 = 9e9", "", &["model.vp", "not both"]),
    ];
    for (model, boundary, parts) in cases {
        job(&folder, &format!("{MODEL}{model}\n"), boundary);
        let message = folder.expect("elastic check job.toml", 2);
        assert!(parts.iter().all(|part| message.contains(part)), "{model}{boundary}: {message}");
    }
    let in_air = SURVEY.replace("receivers_below = \"surface\"", "").replace("[1400.0, 0.0]", "[1400.0, -80.0]");
    folder.write("job.toml", format!("{MODEL}[boundary]\nsurface = \"z.npy\"\n{in_air}"));
    assert!(folder.expect("elastic check job.toml", 2).contains("in the air"));
}

#[test]
fn what_the_grid_cannot_follow_solves_with_a_warning() {
    let folder = Folder::with_job("");
    type Water<'a> = &'a dyn Fn(usize, usize) -> bool;
    let waters: [(Water<'_>, &str); 3] = [
        (&|x, z| x > 30 + 2 * z, "staircase"),
        (&|x, z| z < if x < 30 { 4 } else { 16 }, "staircase"),
        (&|x, z| (20..30).contains(&x) && (10..15).contains(&z), "from x = 1195 m, z = 5 m"),
    ];
    for (water, words) in waters {
        folder.array("vs.npy", SHAPE, |x, z| if water(x, z) { 0.0 } else { 1000.0 });
        job(&folder, &MODEL.replace("vs = 1000.0", "vs = \"vs.npy\""), "");
        let message = folder.expect("elastic solve job.toml --out out --overwrite", 0);
        assert!(message.contains(words) && message.contains('%'), "{message}");
    }
    folder.array("cliff.npy", [60, 1], |x, _| if x < 30 { -90.0 } else { 10.0 });
    job(&folder, MODEL, "surface = \"cliff.npy\"");
    let message = folder.expect("elastic solve job.toml --out out --overwrite", 0);
    assert!(message.contains("45 degrees") && message.contains("near x = 1"), "{message}");
}

#[test]
fn verify_tells_a_coarse_grid_from_a_fine_one() {
    let folder = Folder::with_job("");
    job(&folder, MODEL, "");
    let [fine, coarse] = [6, 20].map(|hertz| {
        let output = folder.command(&format!("elastic verify job.toml --frequency {hertz} --json")).output().unwrap();
        serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["change"]["displacement"].as_f64().unwrap()
    });
    assert!(fine > 0.0 && fine < 0.02 && coarse > 0.04, "{fine}, {coarse}");
    assert!(folder.expect("elastic verify job.toml --source 1", 2).contains("no number 1"));
}

#[test]
fn anisotropic_jobs_give_a_gradient_for_each_parameter() {
    let folder = Folder::with_job("");
    job(&folder, &format!("{MODEL}epsilon = 0.1\n"), "");
    let by_thomsen = folder.solved();
    let stiffnesses = "c11 = 9.6e9\nc33 = { value = 8.0, unit = \"GPa\" }\nc13 = 4e9\nc55 = 2e9\n";
    job(&folder, &MODEL.replace("vp = 2000.0\nvs = 1000.0\n", stiffnesses), "");
    assert!(folder.expect("elastic solve job.toml --out out", 2).contains("a different job"));
    assert!(distance(&folder.solved(), &by_thomsen) < 1e-8);

    let misfit = |epsilon: f64| {
        job(&folder, &format!("{MODEL}epsilon = {epsilon}\n"), "");
        folder.expect("elastic gradient job.toml --observed out/receivers.npy --out gradient --overwrite", 0);
        folder.json("gradient/report.json")["misfit"].as_f64().unwrap()
    };
    let slope = (misfit(0.1501) - misfit(0.1499)) / 0.0002;
    misfit(0.15);
    assert!((folder.real("gradient/gradient-epsilon.npy").values.iter().sum::<f64>() / slope - 1.0).abs() < 1e-4);
}

#[test]
fn check_lists_the_blocks_and_a_key_turns_them_off() {
    let job = JOB.replace("[60, 30]", "[160, 120]").replace("vp = 2000.0\nvs = 1000.0", "vp = 4500.0\nvs = \"vs.npy\"");
    let run = |keys: &str| {
        let folder = Folder::with_job(&format!("{job}[solver]\nthin_cells = false\npoints_per_wavelength = {keys}"));
        folder.array("vs.npy", [160, 120], |_, z| (600.0 + 100.0 * z as f64).min(2500.0));
        let data = folder.solved();
        let blocks = folder.json("out/report.json")["setups"][1]["blocks"].as_array().unwrap().len();
        (folder.expect("elastic check job.toml", 0).contains("block from z = 0 m"), blocks > 1, data)
    };
    let [stacked, single, fine] = ["10", "10\nblocks = false", "30\nblocks = false\nabsorber = 2"].map(run);
    assert_eq!([stacked.0, stacked.1, single.0, single.1], [true, true, false, false]);
    let errors = [stacked, single].map(|own| distance(&own.2, &fine.2));
    assert!(errors[0] < errors[1] + 0.01, "{errors:?}");
}
