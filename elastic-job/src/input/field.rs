//! One property of the model: a constant, layers, a profile, or a file.

use std::path::{Path, PathBuf};

use elastic_solver::checks::{in_gibibytes, require, rounded};
use elastic_solver::{CellArray, Error, Grid};
use mac_grid::Z;
use seismic_io::{Format, Values as Numbers, Volume};

use super::layers::{self, Levels};
use super::section::Section;
use super::units::Measure;
use super::{Reading, headers};

/// A table of points or layers has at most so many columns, and a model more cells than that in depth.
const TABLE_WIDTH: usize = 4;

enum Values {
    Constant(f64),
    Levels(Levels),
    /// In the order x, (y), z; or along z alone.
    Array(Volume<Numbers>),
}

pub(super) struct Field {
    pub key: &'static str,
    path: Option<PathBuf>,
    values: Values,
    /// The factor to SI, if a unit is given.
    unit: Option<f64>,
}

/// What the fields share.
pub(super) struct Defaults {
    pub shape: Option<Vec<usize>>,
    pub axes: Option<String>,
    pub memory: f64,
}

/// For each of x, (y) and z, its place among the file's axes.
fn axis_order(subject: &str, axes: &str) -> Result<Vec<usize>, Error> {
    let names = if axes.len() == 2 { "xz" } else { "xyz" };
    let axes = axes.to_lowercase();
    let order: Vec<usize> = names.chars().filter_map(|name| axes.find(name)).collect();
    require!(
        order.len() == names.len() && axes.len() == names.len(),
        subject,
        "{axes:?} is not an order of \"xz\" or \"xyz\""
    );
    Ok(order)
}

fn load(path: &Path, section: &mut Section<'_>, defaults: &Defaults) -> Result<Volume<Numbers>, Error> {
    let subject = section.subject(path);
    let axes = section.optional::<String>("axes")?.or(defaults.axes.clone());
    let order = axes.map(|axes| axis_order("model.axes", &axes)).transpose()?;
    let mut options = section.read_options()?;
    let has_own_shape = options.shape.is_some();
    options.shape = options.shape.or_else(|| {
        let shape = defaults.shape.as_ref()?;
        let mut stored = defaults.shape.clone()?;
        order.iter().filter(|order| order.len() == shape.len()).flatten().zip(shape).for_each(|(&k, &n)| stored[k] = n);
        Some(stored)
    });
    let bytes = path.metadata().map_or(0.0, |file| file.len() as f64);
    require!(2.0 * bytes < defaults.memory, subject, "is too large to read in {}", in_gibibytes(defaults.memory));
    let advice =
        "give a table of depths and values as { profile = FILE } or { layers = FILE }, and grid any other first";
    let volume = Volume::read_as_stored(path, &options).or_else(|error| {
        options.shape = None;
        match Volume::read_as_stored(path, &options) {
            Ok(plain)
                if plain.shape.len() == 1 && defaults.shape.iter().any(|shape| shape.last() == plain.shape.last()) =>
            {
                Ok(plain)
            }
            Ok(plain) if plain.shape.len() == 2 && plain.shape[1] <= TABLE_WIDTH => {
                Err(Error::input(section.name(), format!("{error}; {advice}")))
            }
            _ => Err(Error::input(section.name(), error)),
        }
    })?;
    section.accept(path, &volume);
    if let Some(why) = &volume.header.prestack {
        require!(
            has_own_shape,
            subject,
            "holds gathers, not a model: {why}. If it is one all the same, give this file's own shape"
        );
    }
    let is_table = matches!(volume.shape[..], [rows, width] if volume.format == Format::Text && width <= TABLE_WIDTH && rows > width);
    require!(
        !is_table || options.shape.is_some(),
        subject,
        "has {} columns, so it is a table and no grid; {advice}",
        volume.shape[1]
    );
    let dimension = volume.shape.len();
    require!(matches!(dimension, 1..=3), subject, "has the shape {:?}; give a shape with 2 or 3 axes", volume.shape);
    let Some(order) = order.filter(|_| dimension > 1) else { return Ok(volume) };
    require!(order.len() == dimension, subject, "has {dimension} axes, but `axes` names {}", order.len());
    Ok(volume.reordered(&order))
}

/// Of those that are finite, and zero.
fn largest<T: Copy + Into<f64>>(values: &[T]) -> f64 {
    values.iter().map(|&value| value.into()).filter(|value: &f64| value.is_finite()).fold(0.0, f64::max)
}

impl Field {
    pub fn of_levels(key: &'static str, levels: Levels) -> Self {
        Self { key, path: None, unit: levels.has_unit.then_some(1.0), values: Values::Levels(levels) }
    }

    /// `properties` are all that a table may name.
    pub fn read(
        model: &mut Section<'_>,
        key: &'static str,
        properties: &[&'static str],
        defaults: &Defaults,
    ) -> Result<Option<Self>, Error> {
        let keys = ["path", "value", "layers", "profile", "unit", "shape", "dtype", "format", "axes"];
        let Some(mut section) = model.file_or_value(key, &keys)? else { return Ok(None) };
        let unit = section.optional::<String>("unit")?.map(|unit| Measure::of(key).factor(&unit)).transpose();
        let unit = unit.map_err(|problem| Error::input(section.key("unit"), problem))?;
        let path = section.optional::<String>("path")?.map(|name| section.path(&name));
        let values = match (
            &path,
            section.optional("value")?,
            layers::read(&mut section, properties, Some(key), unit.is_some())?.pop(),
        ) {
            (Some(path), None, None) => Values::Array(load(path, &mut section, defaults)?),
            (None, Some(value), None) => Values::Constant(value),
            (None, None, Some((_, levels))) if levels.has_unit => {
                require!(unit.is_none(), section.key("unit"), "the table has its own; leave this one out");
                return Ok(Some(Self::of_levels(key, levels)));
            }
            (None, None, Some((_, levels))) => Values::Levels(levels),
            _ => {
                return Err(Error::input(section.name(), "give either a path or a value, or else layers or a profile"));
            }
        };
        Ok(Some(Self { key, path, values, unit }))
    }

    pub fn subject(&self) -> String {
        format!(
            "model.{}{}",
            self.key,
            self.path.as_ref().map_or(String::new(), |path| format!(" ({})", path.display()))
        )
    }

    /// That of the whole model, if it is an array of one.
    pub fn shape(&self) -> Option<Vec<usize>> {
        let Values::Array(volume) = &self.values else { return None };
        Some(volume.shape.clone()).filter(|shape| shape.len() > 1)
    }

    /// No rock is so slow or so light in SI units, or so fast or so heavy.
    pub fn check_units(&self) -> Result<(), Error> {
        let (si, other, [least, most]) = match Measure::of(self.key) {
            Measure::Density => ("kg/m3", "g/cm3", [25.0, 2e5]),
            Measure::Speed => ("m/s", "km/s", [25.0, 2e5]),
            Measure::Stiffness => ("Pa", "GPa", [2e3, 2e13]),
            _ => return Ok(()),
        };
        let (largest, advice) = match &self.values {
            Values::Constant(value) => (largest(&[*value]), "value = ..."),
            Values::Levels(levels) => (largest(&levels.values), "layers = ..."),
            Values::Array(Volume { values: Numbers::Single(values), .. }) => (largest(values), "path = ..."),
            Values::Array(Volume { values: Numbers::Double(values), .. }) => (largest(values), "path = ..."),
        };
        let largest = self.unit.unwrap_or(1.0) * largest;
        let shown = rounded(largest);
        let is_scrambled = largest >= most || (largest > 0.0 && largest < 1e-4 * least);
        require!(
            !is_scrambled,
            self.subject(),
            "it reaches {shown} {si}; check its unit, its dtype (IBM or IEEE) and its byte order"
        );
        require!(
            self.unit.is_some() || largest == 0.0 || largest > least,
            self.subject(),
            "its largest value is {shown}, which looks like {other}, not {si}; write {} = {{ {advice}, unit = \"{other}\" }} \
             (or unit = \"{si}\" if it is meant), or put the unit in a table's heading",
            self.key
        );
        Ok(())
    }

    /// The value of every cell, in SI units. Interfaces at the `kept` depths will not move to the cells' faces.
    pub fn filled(self, grid: &Grid, kept: &[f64], reading: &Reading) -> Result<CellArray, Error> {
        let subject = self.subject();
        let count = grid.cells().cell_count();
        let depth = grid.cells().cells()[Z];
        let values = match self.values {
            Values::Constant(value) => CellArray::repeated(vec![value], count),
            Values::Levels(levels) => {
                let column =
                    levels.column(grid, kept, &mut |doubt| reading.warn("the model's layers or profile", doubt));
                CellArray::repeated(column.map_err(|problem| Error::input(&subject, problem))?, count / depth)
            }
            Values::Array(volume) if volume.shape.len() == 1 => {
                require!(
                    volume.shape == [depth],
                    subject,
                    "has {} values; give a shape with 2 or 3 axes, or one value for each of the {depth} depths",
                    volume.shape[0]
                );
                CellArray::repeated(volume.values.into_doubles(), count / depth)
            }
            Values::Array(volume) => {
                headers::doubts(&volume.header, grid, Measure::of(self.key), self.unit)
                    .iter()
                    .for_each(|doubt| reading.warn(&subject, doubt));
                match volume.values {
                    Numbers::Single(values) => values.into(),
                    Numbers::Double(values) => values.into(),
                }
            }
        };
        Ok(values.scaled(self.unit.unwrap_or(1.0)))
    }
}
