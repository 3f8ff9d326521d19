//! One table gives one result however it is spelt, and no row of it is lost without a word.

use elastic_helmholtz::Error;
use elastic_helmholtz::job::Job;
use proptest::prelude::*;

use crate::folder::{Folder, JOB, distance};

const FOOT: f64 = 0.3048;

#[derive(Clone, Debug)]
struct Spelling {
    separator: u8,
    quotes_all: bool,
    line_end: &'static str,
    shouts: bool,
    title: &'static str,
    has_gaps: bool,
    /// Where the lengths are said to be in feet, if they are.
    feet: Option<Said>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Said {
    InHeadings,
    Above,
    Below,
}

fn spellings() -> impl Strategy<Value = Spelling> {
    use prop::sample::select;
    let titles = select(&["", "Line 7", "# saved by the crew", "North site"]);
    let feet = prop::option::of(select(&[Said::InHeadings, Said::Above, Said::Below]));
    (select(b",;\t|"), any::<[bool; 3]>(), select(&["\n", "\r\n"]), titles, feet).prop_map(
        |(separator, [quotes_all, shouts, has_gaps], line_end, title, feet)| Spelling {
            separator,
            quotes_all,
            line_end,
            shouts,
            title,
            has_gaps,
            feet,
        },
    )
}

impl Spelling {
    fn length(&self, metres: f64) -> String {
        format!("{:.5}", if self.feet.is_some() { metres / FOOT } else { metres })
    }

    fn heading_of_length(&self, name: &str) -> String {
        if self.feet == Some(Said::InHeadings) { format!("{name} (ft)") } else { name.into() }
    }

    /// The `csv` crate quotes the fields.
    fn text(&self, header: &[String], rows: &[Vec<String>]) -> String {
        let line = |fields: &[String]| {
            let style = if self.quotes_all { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary };
            let mut writer =
                csv::WriterBuilder::new().delimiter(self.separator).quote_style(style).from_writer(Vec::new());
            writer.write_record(fields).unwrap();
            String::from_utf8(writer.into_inner().unwrap()).unwrap() + if self.has_gaps { "\n" } else { "" }
        };
        let remark = |place: Said| if self.feet == Some(place) { "# All lengths in feet\n" } else { "" };
        let header = if self.shouts { line(header).to_uppercase() } else { line(header) };
        let rows: String = rows.iter().map(|row| line(row)).collect();
        format!("{}\n{}{header}{}{rows}", self.title, remark(Said::Above), remark(Said::Below))
            .replace('\n', self.line_end)
    }
}

fn load(old: &str, new: &str, name: &str, text: &str) -> Result<Job, Error> {
    let folder = Folder::with_job(&JOB.replace(old, &new.replace("FILE", &format!("{name:?}"))));
    folder.write(name, text);
    Job::load(&folder.path("job.toml"))
}

fn receivers(text: &str) -> Result<Job, Error> {
    load("[[400.0, 0.0], [512.25, 30.5]]", "FILE", "in.csv", text)
}

fn ground(key: &str, name: &str, text: &str) -> Result<Job, Error> {
    load("vp = 2000.0\nvs = 1000.0\nrho = 2000.0", &format!("{key} = FILE"), name, text)
}

fn said(outcome: Result<Job, Error>) -> String {
    outcome.map_or_else(|error| error.to_string(), |job| job.warnings().join("\n"))
}

/// The thickness, vp, vs and rho of each layer. Their Poisson's ratios are a third.
const SOIL: [[f64; 4]; 3] =
    [[30.0, 1800.0, 900.0, 1800.0], [50.0, 2400.0, 1200.0, 2000.0], [0.0, 3200.0, 1600.0, 2300.0]];

fn is_the_soil(job: &Job) -> bool {
    let model = job.model();
    [model.vp(), model.vs(), model.rho()].iter().zip(1..).all(|(values, column)| {
        let expected: Vec<f64> = (0..30).map(|z| SOIL[usize::from(z >= 3) + usize::from(z >= 8)][column]).collect();
        distance(&values[..30], &expected) < 1e-6
    })
}

proptest! {
    #![proptest_config(test_support::config(200))]

    #[test]
    fn receivers_read_alike_however_they_are_spelt(
        spelling in spellings(),
        labels in prop::collection::vec("[A-Z][a-z0-9 ,;|(\"\n%!#]{0,9}", 1..5),
        label_last: bool,
    ) {
        let ordered = |label: &str, x: String, z: String| if label_last { vec![x, z, label.into()] } else { vec![label.into(), x, z] };
        let expected: Vec<f64> = (0..labels.len()).flat_map(|k| [100.0 + 50.5 * k as f64, 20.0]).collect();
        let rows = labels.iter().zip(expected.chunks(2)).map(|(label, at)| ordered(label, spelling.length(at[0]), spelling.length(at[1])));
        let header = ordered("name", spelling.heading_of_length("x"), spelling.heading_of_length("z"));
        let text = spelling.text(&header, &rows.collect::<Vec<_>>());
        let job = receivers(&text).map_err(|error| TestCaseError::fail(format!("{error} in {text}")))?;
        prop_assert!(distance(&job.receivers().concat(), &expected) < 1e-6, "{text}");
    }

    #[test]
    fn layers_read_alike_however_they_are_spelt(spelling in spellings(), has_poisson: bool, in_pounds: bool, last in "0|inf|half-space|") {
        let names = [if has_poisson { "Poisson's ratio" } else { "Vp" }, "Vs (m/s)", if in_pounds { "density (pcf)" } else { "rho" }];
        let row = |[thickness, vp, vs, rho]: [f64; 4]| {
            let values = [if has_poisson { 1.0 / 3.0 } else { vp }, vs, if in_pounds { rho / 16.018_463 } else { rho }];
            let first = if thickness > 0.0 { spelling.length(thickness) } else { last.clone() };
            [first].into_iter().chain(values.map(|value| value.to_string())).collect()
        };
        let header: Vec<String> = [spelling.heading_of_length("thickness")].into_iter().chain(names.map(String::from)).collect();
        let text = spelling.text(&header, &SOIL.map(row));
        let job = ground("layers", "in.txt", &text).map_err(|error| TestCaseError::fail(format!("{error} in {text}")))?;
        prop_assert!(is_the_soil(&job), "{text}");
    }
}

#[test]
fn the_layouts_of_other_programs_are_read() {
    let layers = "30 1800 900 1800\n50 2400 1200 2000\n0 3200 1600 2300\n";
    let [upper, lower] =
        ["0 1.8 0.9 1.8\n0.03 1.8 0.9 1.8\n0.03 2.4 1.2 2\n0.08 2.4 1.2 2\n", "0.08 3.2 1.6 2.3\n9 3.2 1.6 2.3\n"];
    for (key, name, text) in [
        ("layers", "a.txt", format!("# Layered model 1: value=0.42\n3\n{layers}")),
        ("layers", "a.txt", layers.replace(' ', "\t")),
        ("layers", "a.txt", format!("# H Vp Vs Density\n3\n{layers}")),
        ("profile", "a.tvel", format!("site 7 - P\nsite 7 - S\n{upper}{lower}")),
        ("layers", "A.ND", format!("{upper}mantle\n{lower}")),
    ] {
        let job = ground(key, name, &text).unwrap();
        assert!(is_the_soil(&job) && job.warnings().is_empty(), "{text}: {:?}", job.warnings());
    }
}

#[test]
fn no_row_is_lost_without_a_word() {
    for label in ["casing 4\"", "4 \"", "well (A", "\"A\" bis", "\"open"] {
        let job = receivers(&format!("name,x,z\n{label},100,20\n{label},200,20\nC,300,20")).unwrap();
        assert_eq!(job.receivers().concat(), [100.0, 20.0, 200.0, 20.0, 300.0, 20.0], "{label}");
    }
    for (text, words) in [
        ("id,x,z\n#1,100,20\n#2,200,20\n3,300,20", "comment, on line 2, 3"),
        ("%A 100 20\nB 200 20", "comment, on line 1"),
        ("name,x,z\nA,50,20\n\",100,20\n\",200,20", "quote on line 3"),
        ("x,z\n#N/A,#N/A\n100,20", "line 2"),
        ("x,z\n100,20 # 2 km from the road", "speaks of km"),
    ] {
        assert!(said(receivers(text)).contains(words), "{text}: {}", said(receivers(text)));
    }
}

#[test]
fn layers_that_reach_no_cell_and_implausible_values_are_named() {
    let table = |rows: &str| said(ground("layers", "in.csv", &format!("thickness,vp,vs,rho\n{rows}\n,3200,1600,2300")));
    assert!(ground("layers", "in.csv", "thickness,vp,vs,rho\n0.03,1800,900,1800\n,3200,1600,2300").is_err());
    assert!(table("20,1800,900,1800\n3,900,400,1800").contains("row 2, at z = 20 m, is 3 m thin"));
    assert!(table("3000,1800,900,1800").contains("under the model's last cell"));
    assert!(table("30,1800,900,112").contains("lb/ft3"));
    assert!(table("30,340,0,1200").contains("solved as a fluid"));
    assert!(said(ground("layers", "in.csv", "top,nu,vs,rho\n0,0.5,900,1800")).contains("needs a vp"));
    for (line, words) in [("damping = 5", "per cent"), ("epsilon = 20\ndelta = 10", "epsilon is 20")] {
        assert!(said(load("vs = 1000.0", &format!("vs = 1000.0\n{line}"), "unused", "")).contains(words));
    }
}

#[test]
fn an_esri_grid_places_itself() {
    let plane = |x: f64, y: f64| 20.0 + 0.05 * (x - 1000.0) + 0.15 * (y - 2000.0);
    let job = "[model]\nspacing = 10\nshape = [12, 8, 10]\norigin = [1000, 2000, -50]\nvp = 2000\nvs = 1000\nrho = 2000\n\
               [boundary]\nsurface = FILE\n[survey]\nfrequencies = [3]\nreceivers_below = \"surface\"\nreceivers = [[1025, 2015, 0], [1095, 2065, 0]]";
    let read = |header: &str, gap: (i32, i32)| {
        let value = |row: i32, column: i32| match (row, column) == gap {
            true => "-9999 ".to_owned(),
            false => format!("{} ", plane(960.0 + 20.0 * f64::from(column), 2120.0 - 20.0 * f64::from(row))),
        };
        let rows: Vec<String> = (0..9).map(|row| (0..11).map(|column| value(row, column)).collect()).collect();
        load(JOB, job, "dem.txt", &format!("{header}\nNODATA_value -9999\n{}", rows.join("\n")))
    };
    let corner = "ncols 11\nnrows 9\nxllcorner 950\nyllcorner 1950\ncellsize 20";
    for header in [corner, "NROWS\t9\nNCOLS\t11\nXLLCENTER\t960,0\nYLLCENTER\t1960,0\nDX\t20\nDY\t20"] {
        let expected = [1025.0, 2015.0, -plane(1025.0, 2015.0), 1095.0, 2065.0, -plane(1095.0, 2065.0)];
        assert!(distance(&read(header, (4, 1)).unwrap().receivers().concat(), &expected) < 1e-9);
    }
    assert!(said(read(corner, (4, 5))).contains("fill the gap"));
}
