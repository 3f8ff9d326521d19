//! The `[output]` table.

use elastic_solver::checks::{require, rounded};
use elastic_solver::{Error, Mechanism, Model, Source, Waves};
use toml::Value;

use super::{Section, Survey, ranges};

/// A picture's frequency may differ from the nearest of the job's by this ratio.
const NEAR: f64 = 1.1;
/// By default a dispersion image spans these shares of the model's least and greatest S speed, in so many samples.
const SPEED_SPAN: [f64; 2] = [0.7, 1.1];
const SPEED_COUNT: u32 = 400;

/// What a motion is compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reference {
    Outcrop,
    Receiver(usize),
}

/// Which files a solve writes besides the receivers' data.
#[derive(Clone, Debug)]
pub(crate) struct Output {
    pub npy: bool,
    pub vtk: bool,
    /// Whether it draws anything.
    pub picture: bool,
    /// The numbers of the frequencies, and of the sources, whose fields get pictures of their own.
    pub drawn: [Vec<usize>; 2],
    pub amplification: Option<Reference>,
    pub hv: bool,
    /// The phase speeds of a dispersion image, rising.
    pub dispersion: Option<Vec<f64>>,
}

fn is_plane_wave(source: &Source) -> bool {
    matches!(source.mechanism(), Mechanism::PlaneWave(_))
}

fn drawn_frequencies(section: &Section<'_>, given: Value, all: &[f64]) -> Result<Vec<usize>, Error> {
    if let Some(word) = given.as_str() {
        require!(
            word.eq_ignore_ascii_case("all"),
            "output.picture",
            "give true, false, \"all\" or frequencies, not {word:?}"
        );
        return Ok((0..all.len()).collect());
    }
    let nearest = |hertz: f64| {
        let gap = |k: usize| (all[k] / hertz).ln().abs();
        let found = (0..all.len()).min_by(|&a, &b| gap(a).total_cmp(&gap(b)));
        let hint = found.map_or(String::new(), |k| format!("; the nearest is {} Hz", rounded(all[k])));
        let lacks = || Error::input("output.picture", format!("the job does not solve {hertz} Hz{hint}"));
        found.filter(|&k| gap(k) < NEAR.ln()).ok_or_else(lacks)
    };
    ranges::numbers(section, "picture", given, "Hz")?.into_iter().map(nearest).collect()
}

fn reference(given: Option<Value>, survey: &Survey) -> Result<Option<Reference>, Error> {
    let subject = "output.amplification";
    let are_plane = !survey.sources.is_empty() && survey.sources.iter().all(is_plane_wave);
    let fewest = survey.spreads.iter().map(|spread| spread.len()).min().unwrap_or(0);
    match given {
        None => Ok(are_plane.then_some(Reference::Outcrop)),
        Some(Value::Boolean(false)) => Ok(None),
        Some(Value::Integer(number)) => {
            let known = usize::try_from(number).ok().filter(|&number| number < fewest);
            require!(
                known.is_some(),
                subject,
                "the job has {fewest} receivers, numbered from 0, so there is no number {number}"
            );
            Ok(known.map(Reference::Receiver))
        }
        Some(other) => {
            let is_outcrop =
                other.as_bool().is_some() || other.as_str().is_some_and(|word| word.eq_ignore_ascii_case("outcrop"));
            require!(is_outcrop, subject, "give \"outcrop\", or the number of the reference receiver");
            require!(
                are_plane,
                subject,
                "only plane waves have a motion at an outcrop; give the number of a reference receiver"
            );
            Ok(Some(Reference::Outcrop))
        }
    }
}

fn phase_speeds(section: &mut Section<'_>, model: &Model, survey: &Survey) -> Result<Option<Vec<f64>>, Error> {
    let subject = "output.dispersion";
    let speeds = match section.take("dispersion") {
        None | Some(Value::Boolean(false)) => return Ok(None),
        Some(Value::Boolean(true)) => {
            let fastest = model.fastest_shear().max(model.slowest_speed());
            let [low, high] = [SPEED_SPAN[0] * model.slowest_speed(), SPEED_SPAN[1] * fastest];
            (0..SPEED_COUNT).map(|k| low + (high - low) * f64::from(k) / f64::from(SPEED_COUNT - 1)).collect()
        }
        Some(range) => ranges::numbers(section, "dispersion", range, "m/s")?,
    };
    require!(
        speeds.len() > 2 && speeds.is_sorted_by(|a, b| a < b),
        subject,
        "give true, or a rising range of phase speeds"
    );
    require!(
        !survey.sources.iter().any(Source::has_plane_wave),
        subject,
        "needs offsets from a point, and a plane wave has none"
    );
    require!(survey.spreads.iter().all(|spread| spread.len() > 2), subject, "needs a line of at least three receivers");
    Ok(Some(speeds))
}

impl Output {
    pub fn read(root: &mut Section<'_>, model: &Model, survey: &Survey) -> Result<Self, Error> {
        let keys = ["wavefield", "picture", "picture_sources", "amplification", "hv", "dispersion"];
        let mut section = root.section("output", &keys)?;
        let formats = section.names("wavefield", &["npy", "vtk"])?.unwrap_or_default();
        let sources: Option<Vec<usize>> = section.list("picture_sources")?;
        let count = survey.sources.len();
        if let Some(number) = sources.iter().flatten().find(|&&number| number >= count) {
            let problem = format!("the job has {count}, numbered from 0, so there is no number {number}");
            return Err(Error::input("output.picture_sources", problem));
        }
        let (picture, frequencies) = match section.take("picture").unwrap_or(true.into()) {
            Value::Boolean(wanted) => (wanted, Vec::from_iter((wanted && sources.is_some()).then_some(0))),
            given => (true, drawn_frequencies(&section, given, &survey.frequencies)?),
        };
        let hv = section.optional("hv")?.unwrap_or(false);
        require!(!hv || model.waves() != Waves::Sh, "output.hv", "SH waves have no vertical motion");
        Ok(Self {
            npy: formats.contains(&"npy"),
            vtk: formats.contains(&"vtk"),
            picture,
            drawn: [frequencies, sources.unwrap_or(vec![0])],
            amplification: reference(section.take("amplification"), survey)?,
            hv,
            dispersion: phase_speeds(&mut section, model, survey)?,
        })
    }
}
