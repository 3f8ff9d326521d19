//! One survey gives one result however it is written, and a misfit that is empty or lopsided says so.

use std::f64::consts::{PI, TAU};

use elastic_helmholtz::job::{FieldData, Observed, Processing};
use elastic_helmholtz::{C64, Grid, Model, Quantity};
use proptest::prelude::*;

use crate::folder::{Folder, distance};
use crate::traces::{Fields, INTERVAL, Trace, seg2, segy, su};

const HERTZ: f64 = 8.0;
const FOOT: f64 = 0.3048;
/// The ground's elevation, and the source's x.
const GROUND: f64 = 100.0;
const SOURCE: f64 = 50.0;
const STATIONS: [f64; 4] = [120.0, 160.0, 200.0, 240.0];

/// A channel's code in SEG-Y and its name in SEG-2, what it records, and its direction.
type Sensor = (i16, &'static str, Quantity, [f64; 2]);
const SENSORS: [Sensor; 3] = [
    (12, "VERTICAL_GEOPHONE", Quantity::Velocity, [0.0, 1.0]),
    (14, "SV_HORIZONTAL_GEOPHONE", Quantity::Velocity, [1.0, 0.0]),
    (11, "HYDROPHONE", Quantity::Pressure, [0.0, 1.0]),
];

/// Of the Ricker wavelet of 10 Hz on a channel.
fn arrival(x: f64, sensor: usize) -> f64 {
    0.15 + (x - SOURCE) / 900.0 + 0.02 * sensor as f64
}

fn ricker(peak: f64, start: f64) -> Vec<f64> {
    let phase = |n: usize| (10.0 * PI * (start + n as f64 * INTERVAL - peak)).powi(2);
    (0..((0.7 - start) / INTERVAL) as usize).map(|n| (1.0 - 2.0 * phase(n)) * (-phase(n)).exp()).collect()
}

fn spectrum(peak: f64, decay: f64) -> C64 {
    let omega = C64::new(TAU * HERTZ, -decay);
    let square = (omega / (TAU * 10.0)).powi(2);
    2.0 / (10.0 * PI.sqrt()) * square * (-square - C64::I * omega * peak).exp()
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Segy,
    Extended,
    Su,
    Seg2,
}

#[derive(Clone, Debug)]
struct Writing {
    format: Format,
    name: &'static str,
    little_endian: bool,
    in_feet: bool,
    has_elevations: [bool; 2],
    /// In decibels, on every second station.
    gain: i16,
    /// SEG-Y's code.
    polarity: i16,
    /// In milliseconds.
    pretrigger: i16,
    is_interleaved: bool,
    has_auxiliary: bool,
}

fn writings() -> impl Strategy<Value = Writing> {
    let format = prop::sample::select(&[Format::Segy, Format::Extended, Format::Su, Format::Seg2]);
    let name = prop::sample::select(&["shot.sgy", "SHOT.SU", "shot.su.bin", "17.dat", "shot"]);
    (format, name, any::<[bool; 6]>(), 0..48_i16, 0..3_i16, 0..3_i16).prop_map(
        |(format, name, flags, gain, polarity, before)| {
            let [little_endian, in_feet, of_source, of_receivers, is_interleaved, has_auxiliary] = flags;
            let is_segy = matches!(format, Format::Segy | Format::Extended);
            Writing {
                format,
                name,
                little_endian,
                in_feet: in_feet && format != Format::Su,
                has_elevations: [of_source, of_receivers],
                gain,
                polarity: if is_segy { polarity } else { 0 },
                pretrigger: 250 * before,
                is_interleaved,
                has_auxiliary,
            }
        },
    )
}

impl Writing {
    /// Each channel's x, sensor, gain and samples. All before the shot is noise.
    fn channels(&self) -> Vec<(f64, Sensor, i16, Vec<f64>)> {
        let channel = |k: usize| {
            let (station, sensor) = if self.is_interleaved { (k / 3, k % 3) } else { (k % 4, k / 4) };
            let gain = self.gain * (station % 2) as i16;
            let is_reversed = [(2, 12), (1, 11)].contains(&(self.polarity, SENSORS[sensor].0));
            let factor = 10_f64.powf(f64::from(gain) / 20.0) * if is_reversed { -1.0 } else { 1.0 };
            let mut samples = ricker(arrival(STATIONS[station], sensor), -1e-3 * f64::from(self.pretrigger));
            samples
                .iter_mut()
                .take(self.pretrigger as usize / 2)
                .zip(0..)
                .for_each(|(value, n)| *value = 0.01 * f64::from(n * n).sin());
            (STATIONS[station], SENSORS[sensor], gain, samples.iter().map(|value| factor * value).collect())
        };
        (0..12).map(channel).collect()
    }

    fn bytes(&self) -> Vec<u8> {
        let unit = if self.in_feet { FOOT } else { 1.0 };
        let [at_source, at_receiver] = self.has_elevations.map(|has| f64::from(has) * GROUND / unit);
        if self.format == Format::Seg2 {
            let common = [
                format!("UNITS {}", if self.in_feet { "feet" } else { "METERS" }),
                format!("SAMPLE_INTERVAL {INTERVAL}"),
                format!("DELAY {}", -1e-3 * f64::from(self.pretrigger)),
            ];
            let trace = |(x, sensor, gain, samples): (f64, Sensor, i16, _)| {
                let places = [
                    format!("SOURCE_LOCATION {} 0 {at_source}", SOURCE / unit),
                    format!("RECEIVER_LOCATION {} 0 {at_receiver}", x / unit),
                ];
                ([places, [format!("RECEIVER {} 1", sensor.1), format!("FIXED_GAIN {gain} DB")]].concat(), samples)
            };
            let mut traces: Vec<_> = self.channels().into_iter().map(trace).collect();
            traces.extend(self.has_auxiliary.then(|| (vec!["TRACE_TYPE UPHOLE".into()], ricker(0.0, 0.0))));
            return seg2(&common, &traces);
        }
        let trace = |(x, sensor, gain, samples): (f64, Sensor, i16, _)| {
            let header = Fields::default()
                .long(9, 7.0)
                .short(29, sensor.0)
                .short(109, -self.pretrigger)
                .short(119, 1)
                .short(121, gain);
            let fields = [(41, 33, at_receiver), (45, 49, at_source), (73, 97, SOURCE / unit), (81, 113, x / unit)];
            let scaled = fields.iter().fold(header.clone(), |all, field| all.long(field.0, 1e4 * field.2));
            match self.format {
                Format::Extended => {
                    let extension = fields.iter().fold(Fields::default(), |all, field| all.double(field.1, field.2));
                    Trace { header: header.long(81, 1.0), extension: Some(extension), samples }
                }
                _ => Trace { header: scaled.short(69, -10_000).short(71, -10_000), extension: None, samples },
            }
        };
        let mut traces: Vec<Trace> = self.channels().into_iter().map(trace).collect();
        if self.has_auxiliary {
            let extension = traces[0].extension.as_ref().map(|_| Fields::default());
            traces.insert(
                0,
                Trace { header: Fields::default().long(9, 7.0).short(29, 20), extension, ..traces[0].clone() },
            );
        }
        let fields = Fields::default().short(3255, 1 + i16::from(self.in_feet)).short(3257, self.polarity);
        if self.format == Format::Su {
            su(&traces, self.little_endian)
        } else {
            segy(&traces, fields, self.little_endian)
        }
    }
}

fn read(name: &str, bytes: Vec<u8>, processing: &Processing, decay: f64) -> FieldData {
    let folder = Folder::with_job("");
    folder.write(name, bytes);
    let grid = Grid::new(&[40, 20], &[10.0]).unwrap().with_origin(&[0.0, -GROUND]).unwrap();
    let [vp, vs, rho] = [2000.0, 1000.0, 2000.0].map(|value| vec![value; 800]);
    let model = Model::from_speeds(grid, vp, vs, rho).unwrap();
    FieldData::read(&[Observed::new(folder.path(name))], &model, None, 0.0, processing, &[HERTZ], decay).unwrap()
}

proptest! {
    #![proptest_config(test_support::config(96))]

    #[test]
    fn a_survey_reads_alike_however_it_is_written(writing in writings()) {
        let data = read(writing.name, writing.bytes(), &Processing::default(), 12.0);
        let live = |shot: usize| data.weights[data.shots[..shot].iter().map(|own| own.receivers.len()).sum()..].contains(&1.0);
        prop_assert!(live(0) && data.shots.len() == 1);
        prop_assert!(distance(data.shots[0].source.position(), &[SOURCE, -GROUND]) < 1e-5);
        let channels = data.shots[0].receivers.iter().zip(&data.spectra[0]).zip(&data.weights);
        let counted: Vec<_> = channels.filter(|own| *own.1 == 1.0).map(|own| own.0).collect();
        prop_assert_eq!(counted.len(), 12);
        for (k, (receiver, value)) in counted.into_iter().enumerate() {
            let x = STATIONS[k % 4];
            let (_, _, quantity, direction) = SENSORS[k / 4];
            let sign: f64 = receiver.direction().unwrap().iter().zip(direction).map(|(a, b)| a * b).sum();
            prop_assert!(receiver.quantity() == quantity && distance(receiver.position(), &[x, -GROUND]) < 1e-5);
            prop_assert!(distance(&[sign * value], &[spectrum(arrival(x, k / 4), 12.0)]) < 1e-4, "channel {k}");
        }
    }
}

/// The vertical channels of the shot, with these further fields.
fn plain(fields: impl Fn(Fields, usize) -> Fields) -> Vec<Trace> {
    let trace = |(k, x): (usize, f64)| Trace {
        header: fields(Fields::default().long(9, 1.0).long(73, SOURCE).long(81, x), k),
        extension: None,
        samples: ricker(arrival(x, 0), 0.0),
    };
    STATIONS.into_iter().enumerate().map(trace).collect()
}

#[test]
fn waves_before_the_shot_are_kept() {
    let early = Trace { samples: ricker(0.0, -0.2), ..plain(|fields, _| fields.short(109, -200)).remove(0) };
    let data = read("a.su", su(&[early], false), &Processing::default(), 12.0);
    assert!(distance(&data.spectra[0], &[spectrum(0.0, 12.0)]) < 1e-4);
    assert!(data.warnings.iter().any(|doubt| doubt.contains("before the shot")));
}

#[test]
fn a_well_under_the_source_keeps_its_data_under_the_line_source_correction() {
    let mut processing = Processing::default();
    processing.line_source = Some(1000.0);
    let well = plain(|fields, k| fields.long(81, SOURCE).long(41, 70.0 - 20.0 * k as f64));
    let corrected = |k: usize| {
        spectrum(arrival(STATIONS[k], 0), 0.0) * ((30.0 + 20.0 * k as f64) * 1000.0 / (C64::I * HERTZ)).sqrt()
    };
    assert!(distance(&read("a.su", su(&well, true), &processing, 0.0).spectra[0], &[0, 1, 2, 3].map(corrected)) < 1e-4);
}

const MODEL: &str =
    "[model]\nspacing = 10\nshape = [40, 20]\nvp = 2000\nvs = 1000\nrho = 2000\n[survey]\nfrequencies = [8]\n";
const SURVEY: &str =
    "sources = [{ position = [50, 0], force = [0, 1] }]\nreceivers = [[120, 0], [160, 0], [200, 0], [240, 0]]\n";

/// Gives the report, or nothing after a refusal, and the log.
fn gradient(job: &str, name: &str, bytes: Vec<u8>, status: i32) -> (serde_json::Value, String) {
    let folder = Folder::with_job(&format!("{MODEL}{job}"));
    folder.write(name, bytes);
    let log =
        folder.expect(&format!("elastic gradient job.toml --observed {name} --quantity velocity --out g"), status);
    (if status == 0 { folder.json("g/report.json") } else { serde_json::Value::Null }, log)
}

#[test]
fn traces_without_geometry_take_the_jobs() {
    let misfit = |job: &str, traces: Vec<Trace>| gradient(job, "a.su", su(&traces, true), 0).0["misfit"].clone();
    let (placed, log) = gradient("", "a.su", su(&plain(|fields, _| fields), true), 0);
    assert!(!log.contains("warning") && log.contains("4 of 4 traces count"), "{log}");
    let bare = |fields: Fields, _| fields.long(73, 0.0).long(81, 0.0);
    assert_eq!(misfit(SURVEY, plain(bare)), placed["misfit"]);
    assert_eq!(misfit(SURVEY, plain(|fields, _| fields.long(81, 0.0))), placed["misfit"]);
    assert_eq!(misfit(SURVEY, plain(|fields, k| bare(fields, k).long(37, STATIONS[k] - SOURCE))), placed["misfit"]);
    assert_eq!(misfit("", plain(|fields, k| fields.long(81, 0.0).long(37, STATIONS[k] - SOURCE))), placed["misfit"]);
    assert!(gradient("", "a.su", su(&plain(bare), true), 2).1.contains("give the sources and the receivers"));
    assert!(gradient(SURVEY, "a.su", su(&plain(bare)[1..], true), 2).1.contains("do not fill whole shots"));
}

#[test]
fn what_may_mislead_is_named() {
    type Change = fn(Fields, usize) -> Fields;
    let same: Change = |fields, _| fields;
    let cases: [(&str, &str, Change, i32, &str); 13] = [
        ("", "a.sgy", |fields, k| fields.long(9, k as f64), 0, "4 of 4 shots have one trace"),
        ("", "a.sgy", |fields, _| fields.short(117, 4000), 0, "0.004 s by a trace's"),
        ("", "a.sgy", |fields, k| fields.long(81, STATIONS[k % 2]), 0, "share a receiver"),
        ("", "a.sgy", |fields, _| fields.long(37, 70.0), 0, "offsets of 3 traces disagree"),
        ("", "a.sgy", |fields, _| fields.short(103, 12), 0, "static"),
        ("", "a.sgy", |fields, _| fields.short(121, 12), 0, "gain of no known type"),
        ("", "a.sgy", |fields, k| fields.short(29, 12 + k as i16 % 2), 0, "across the line are left out"),
        ("", "a.sgy", |fields, _| fields.short(29, 11), 0, "seems to hold the pressure"),
        ("", "Ux_file_single.su", same, 0, "its name says otherwise"),
        (SURVEY, "a.sgy", |fields, k| fields.long(81, 1.0 + k as f64), 0, "where the job has no receiver"),
        ("[data]\nwindow = [20, 500]", "a.sgy", same, 2, "window: holds no sample"),
        ("[data]\nwindow = [0, 500]", "a.sgy", same, 0, "taper takes most"),
        ("[data]\noffsets = [1, 2]", "a.sgy", same, 2, "check data.offsets"),
    ];
    for (job, name, change, status, words) in cases {
        let log = gradient(job, name, segy(&plain(change), Fields::default(), false), status).1;
        assert!(log.contains(words), "{words:?} is not in {log}");
    }
}

#[test]
fn hydrophones_and_geophones_count_alike() {
    let scaled = |code: i16, factor: f64| {
        let traces = plain(|fields, _| fields.short(29, code).long(41, -50.0)).into_iter();
        traces.map(move |trace| Trace { samples: trace.samples.iter().map(|value| factor * value).collect(), ..trace })
    };
    let file = || segy(&scaled(11, 4e6).chain(scaled(12, 1.0)).collect::<Vec<_>>(), Fields::default(), false);
    let (report, log) = gradient("", "a.sgy", file(), 0);
    let kinds = report["data"][0]["kinds"].as_array().unwrap();
    assert_eq!((&kinds[0]["quantity"], &kinds[1]["quantity"]), (&"pressure".into(), &"velocity".into()));
    assert!(kinds.iter().all(|kind| kind["counted"] == 4 && (kind["share"].as_f64().unwrap() - 0.5).abs() < 1e-9));
    assert!(!log.contains("hardly counts"));
    assert!(gradient("[data]\nbalance = false", "a.sgy", file(), 0).1.contains("the velocity hardly counts"));
}

#[test]
fn our_own_traces_read_back_as_they_were() {
    // The receivers lie at z = 0, which SEG-Y cannot tell from an elevation that is missing.
    let model = MODEL.replace("[survey]", "origin = [0, -100]\n[survey]") + "decay = 4\ndirection = [1, 1]\n";
    let survey =
        SURVEY.replace("[50, 0]", "[50, -80]") + "record = [\"acceleration\", \"pressure\", \"strain-rate\"]\n";
    let recording =
        "[seismogram]\nduration = 1.6\ninterval = 0.004\nwavelet = { ricker = 6 }\n[data]\nestimate_source = false";
    let folder = Folder::with_job(&format!("{model}{survey}{recording}"));
    folder.expect("elastic seismogram job.toml --out out", 0);
    folder
        .write("bare.toml", format!("{model}sources_below = \"surface\"\nreceivers_below = \"surface\"\n{recording}"));
    let files = ["acceleration-x", "acceleration-z", "pressure", "strain-rate"]
        .map(|name| format!("out/seismogram-{name}.sgy"));
    let log = folder.expect(&format!("elastic gradient bare.toml --observed {} --out g", files.join(" ")), 0);
    assert!(
        folder.json("g/report.json")["relative_misfit"].as_f64().unwrap() < 1e-3 && !log.contains("warning"),
        "{log}"
    );
}
