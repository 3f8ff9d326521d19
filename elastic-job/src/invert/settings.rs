//! The `[inversion]` table.

use elastic_solver::checks::{require, rounded};
use elastic_solver::{Error, Model};
use seismic_io::Volume;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::input::{Section, ranges};
use crate::results::digest;

/// A group's frequency may differ from the job's by this share, so that four digits name it.
const SAME_FREQUENCY: f64 = 1e-3;

/// How changes are scaled to make up for the gradient's fading with depth.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Scaling {
    /// Gently.
    #[default]
    Auto,
    /// Steeply, for deep targets.
    Depth,
    None,
}

#[derive(Debug)]
pub(crate) struct Settings {
    pub(super) parameters: Vec<&'static str>,
    /// Whether vp changes by the same factor as vs, on top of any change of its own.
    pub(super) ties_vp: bool,
    /// The most in each group.
    pub(super) iterations: usize,
    /// The numbers of the job's frequencies in each.
    pub(super) groups: Vec<Vec<usize>>,
    pub(super) bounds: Vec<(&'static str, [f64; 2])>,
    /// For each cell, not zero if it is held. Empty if none is.
    pub(super) frozen: Vec<f64>,
    /// The standard deviation of a Gaussian filter along each of the model's axes, in metres.
    pub(super) smoothing: Vec<f64>,
    pub(super) scaling: Scaling,
}

fn groups(section: &mut Section<'_>, all: &[f64]) -> Result<Vec<Vec<usize>>, Error> {
    let Some(given) = section.optional::<Vec<toml::Value>>("groups")? else {
        let mut rising: Vec<usize> = (0..all.len()).collect();
        rising.sort_by(|&a, &b| all[a].total_cmp(&all[b]));
        return Ok(rising.into_iter().map(|number| vec![number]).collect());
    };
    let number = |hertz: f64| {
        let known = all.iter().map(|&own| rounded(own)).collect::<Vec<_>>().join(", ");
        let lacks = || Error::input("inversion.groups", format!("survey.frequencies has no {hertz} Hz, only {known}"));
        let gap = |k: usize| (all[k] / hertz - 1.0).abs();
        (0..all.len()).filter(|&k| gap(k) < SAME_FREQUENCY).min_by(|&a, &b| gap(a).total_cmp(&gap(b))).ok_or_else(lacks)
    };
    let group = |value| ranges::numbers(section, "groups", value, "Hz")?.into_iter().map(number).collect();
    let groups: Vec<Vec<usize>> = given.into_iter().map(group).collect::<Result<_, _>>()?;
    let is_filled = !groups.is_empty() && groups.iter().all(|group| !group.is_empty());
    require!(is_filled, "inversion.groups", "give at least one, and a frequency in each");
    Ok(groups)
}

fn frozen(section: &mut Section<'_>, model: &Model) -> Result<Vec<f64>, Error> {
    let Some(path) = section.optional::<String>("frozen")?.map(|name| section.path(&name)) else {
        return Ok(Vec::new());
    };
    let volume = Volume::read(&path, &Default::default()).map_err(|error| Error::input("inversion.frozen", error))?;
    let shape = model.grid().shape();
    require!(
        volume.shape == shape,
        "inversion.frozen",
        "has the shape {:?}, but the model has {shape:?}",
        volume.shape
    );
    section.accept(&path, &volume);
    Ok(volume.values)
}

impl Settings {
    pub(crate) fn read(root: &mut Section<'_>, model: &Model, frequencies: &[f64]) -> Result<Self, Error> {
        let keys = ["parameters", "tie_vp", "iterations", "groups", "bounds", "frozen", "smoothing", "scaling"];
        let mut section = root.section("inversion", &keys)?;
        let names = model.parameter_names();
        let usual = names.iter().copied().filter(|name| name.starts_with(['v', 'c'])).collect();
        let parameters = section.names("parameters", &names)?.unwrap_or(usual);
        let are_distinct = parameters.iter().enumerate().all(|(k, name)| !parameters[..k].contains(name));
        require!(!parameters.is_empty() && are_distinct, "inversion.parameters", "choose from {names:?}, each once");
        let ties_vp = section.optional("tie_vp")?.unwrap_or(false);
        let can_tie = parameters.contains(&"vs") && names.contains(&"vp");
        require!(!ties_vp || can_tie, "inversion.tie_vp", "needs vs among the parameters, and a model with vp");
        let mut limits = section.section("bounds", &names)?;
        let mut bounds = Vec::new();
        for name in names {
            if let Some([low, high]) = limits.optional::<[f64; 2]>(name)? {
                require!(low <= high, limits.key(name), "give [low, high], not [{low}, {high}]");
                bounds.push((name, [low, high]));
            }
        }
        let dimension = model.grid().dimension();
        let lengths: Vec<f64> = section.list("smoothing")?.unwrap_or(vec![0.0]);
        let are_lengths =
            [1, dimension].contains(&lengths.len()) && lengths.iter().all(|own| (0.0..1e12).contains(own));
        require!(are_lengths, "inversion.smoothing", "give a length in metres, or one for each axis");
        Ok(Self {
            parameters,
            ties_vp,
            iterations: section.optional("iterations")?.unwrap_or(15),
            groups: groups(&mut section, frequencies)?,
            bounds,
            frozen: frozen(&mut section, model)?,
            smoothing: lengths.into_iter().cycle().take(dimension).collect(),
            scaling: section.choice("scaling")?.unwrap_or_default(),
        })
    }

    /// As the report shows them. They also tell one inversion from another.
    pub(super) fn describe(&self) -> Value {
        json!({
            "parameters": self.parameters,
            "tie_vp": self.ties_vp,
            "iterations": self.iterations,
            "groups": self.groups,
            "bounds": self.bounds,
            "frozen": (!self.frozen.is_empty()).then(|| digest(&[&self.frozen], "")),
            "smoothing": self.smoothing,
            "scaling": self.scaling,
        })
    }
}
