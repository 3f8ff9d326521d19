//! The `[model]` table: files, shapes, axes and units.

use std::path::PathBuf;

use elastic_solver::internal::{STIFFNESS_NAMES, THOMSEN_NAMES, budget, in_gibibytes, require, rounded};
use elastic_solver::{Error, Grid, Model, Options, Stiffnesses};
use seismic_io::{ReadOptions, Volume};
use toml::Value;

use crate::curves::Curves;
use crate::section::{Section, suggestion};

const KEYS: [&str; 11] =
    ["spacing", "origin", "shape", "axes", "vp", "vs", "rho", "damping", "qp", "qs", "reference_frequency"];
/// Keys that other codes have for a tilted axis of symmetry.
const TILTS: [&str; 5] = ["tilt", "theta", "phi", "dip", "azimuth"];
const STIFFNESSES: [(&str, f64); 4] = [("pa", 1.0), ("kpa", 1e3), ("mpa", 1e6), ("gpa", 1e9)];
const SPEEDS: [(&str, f64); 3] = [("m/s", 1.0), ("km/s", 1e3), ("ft/s", 0.3048)];
const DENSITIES: [(&str, f64); 4] = [("kg/m3", 1.0), ("g/cm3", 1e3), ("g/cc", 1e3), ("t/m3", 1e3)];

/// One property as the job gives it: a constant, or an array in the order x, (y), z.
struct Field {
    key: &'static str,
    path: Option<PathBuf>,
    shape: Option<Vec<usize>>,
    values: Vec<f64>,
    has_unit: bool,
}

/// What the fields share.
struct Defaults {
    shape: Option<Vec<usize>>,
    axes: Option<String>,
    memory: f64,
}

/// For each of x, (y) and z, its place among the file's axes.
fn axis_order(subject: &str, axes: &str) -> Result<Vec<usize>, Error> {
    let (axes, names) = (axes.to_lowercase(), if axes.len() == 2 { "xz" } else { "xyz" });
    let order: Vec<usize> = names.chars().filter_map(|name| axes.find(name)).collect();
    require!(
        order.len() == names.len() && axes.len() == names.len(),
        subject,
        "{axes:?} is not an order of \"xz\" or \"xyz\""
    );
    Ok(order)
}

impl Field {
    fn read(model: &mut Section<'_>, key: &'static str, defaults: &Defaults) -> Result<Option<Self>, Error> {
        let table = match model.take(key) {
            None => return Ok(None),
            Some(Value::Table(table)) => table,
            Some(value) => toml::Table::from_iter([(if value.is_str() { "path" } else { "value" }.to_owned(), value)]),
        };
        let mut section = model.child(
            model.key(key),
            table.into(),
            &["path", "value", "unit", "shape", "dtype", "format", "axes"],
        )?;
        let mut field = Self { key, path: None, shape: None, values: Vec::new(), has_unit: section.has("unit") };
        match (section.optional::<String>("path")?, section.optional("value")?) {
            (Some(name), None) => field.load(section.path(&name), &mut section, defaults)?,
            (None, Some(value)) => field.values.push(value),
            _ => return Err(Error::input(section.name(), "give either a path or a value")),
        }
        if let Some(written) = section.optional::<String>("unit")? {
            let units: &[_] = match key {
                "rho" => &DENSITIES,
                "vp" | "vs" => &SPEEDS,
                _ if STIFFNESS_NAMES.contains(&key) => &STIFFNESSES,
                _ => return Err(Error::input(section.key("unit"), format!("{key} has no unit"))),
            };
            let name = written.to_lowercase().replace(['^', ' ', '*'], "").replace('\u{b3}', "3");
            let Some(&(_, factor)) = units.iter().find(|unit| unit.0 == name) else {
                let known: Vec<&str> = units.iter().map(|unit| unit.0).collect();
                return Err(Error::input(
                    section.key("unit"),
                    format!("{written:?} is unknown; {}", suggestion(&name, &known)),
                ));
            };
            field.values.iter_mut().for_each(|value| *value *= factor);
        }
        Ok(Some(field))
    }

    fn load(&mut self, path: PathBuf, section: &mut Section<'_>, defaults: &Defaults) -> Result<(), Error> {
        let name = section.name().to_owned();
        let axes = section.optional::<String>("axes")?.or(defaults.axes.clone());
        let order = axes.map(|axes| axis_order("model.axes", &axes)).transpose()?;
        let mut options = ReadOptions::default();
        let format = section.optional::<String>("format")?.map(|format| format.parse());
        options.format = format.transpose().map_err(|problem| Error::input(section.key("format"), problem))?;
        options.dtype = section.optional("dtype")?;
        options.shape = section.optional("shape")?.or_else(|| {
            let (shape, mut stored) = (defaults.shape.as_ref()?, defaults.shape.clone()?);
            order
                .iter()
                .filter(|order| order.len() == shape.len())
                .flatten()
                .zip(shape)
                .for_each(|(&k, &n)| stored[k] = n);
            Some(stored)
        });
        let bytes = path.metadata().map_or(0.0, |file| file.len() as f64);
        require!(
            3.0 * bytes < defaults.memory,
            name,
            "{} is too large to read in {}",
            path.display(),
            in_gibibytes(defaults.memory)
        );
        let mut volume = Volume::read(&path, &options).map_err(|error| Error::input(&name, error))?;
        self.path = Some(path);
        let dimension = volume.shape.len();
        require!(
            matches!(dimension, 2 | 3),
            self.subject(),
            "has the shape {:?}; give a shape with 2 or 3 axes",
            volume.shape
        );
        if let Some(order) = order {
            require!(
                order.len() == dimension,
                self.subject(),
                "has {dimension} axes, but `axes` names {}",
                order.len()
            );
            volume = volume.permuted(&order);
        }
        (self.shape, self.values) = (Some(volume.shape), volume.values);
        Ok(())
    }

    fn subject(&self) -> String {
        format!(
            "model.{}{}",
            self.key,
            self.path.as_ref().map_or(String::new(), |path| format!(" ({})", path.display()))
        )
    }

    /// No rock is so slow or so light in SI units, or so fast or so heavy.
    fn check_units(&self) -> Result<(), Error> {
        let (si, other, [least, most]) = match self.key {
            "rho" => ("kg/m3", "g/cm3", [25.0, 2e5]),
            "vp" | "vs" => ("m/s", "km/s", [25.0, 2e5]),
            key if STIFFNESS_NAMES.contains(&key) => ("Pa", "GPa", [2e3, 2e13]),
            _ => return Ok(()),
        };
        let largest = self.values.iter().copied().filter(|value| value.is_finite()).fold(0.0, f64::max);
        let (shown, what) = (rounded(largest), if self.path.is_some() { "path = ..." } else { "value = ..." });
        require!(
            self.has_unit || largest == 0.0 || largest > least,
            self.subject(),
            "its largest value is {shown}, which looks like {other}, not {si}; write {} = {{ {what}, unit = \"{other}\" }} \
             (or unit = \"{si}\" if it is meant)",
            self.key
        );
        require!(largest < most, self.subject(), "it reaches {shown} {si}; check its unit, dtype and byte order");
        Ok(())
    }

    fn filled(&mut self, count: usize) -> Vec<f64> {
        if self.shape.is_some() { std::mem::take(&mut self.values) } else { vec![self.values[0]; count] }
    }
}

pub(crate) fn read(
    root: &mut Section<'_>,
    boundary: &mut Section<'_>,
    options: &Options,
    warnings: &mut Vec<String>,
) -> Result<Model, Error> {
    let mut section = root.section("model", &[&KEYS[..], &THOMSEN_NAMES, &STIFFNESS_NAMES, &TILTS].concat())?;
    for key in TILTS {
        let problem =
            "tilted axes of symmetry are not supported; the rock must be VTI, or orthorhombic along x, y and z";
        require!(!section.has(key), section.key(key), "{problem}");
    }
    let spacing: Vec<f64> = section.list("spacing")?.ok_or_else(|| section.missing("spacing", "10.0"))?;
    let defaults =
        Defaults { shape: section.optional("shape")?, axes: section.optional("axes")?, memory: budget(options) };
    let mut fields = Vec::new();
    let by_stiffness = STIFFNESS_NAMES.iter().any(|key| section.has(key));
    for key in ["vp", "vs"].iter().chain(&THOMSEN_NAMES).filter(|_| by_stiffness) {
        require!(!section.has(key), section.key(key), "give speeds and Thomsen's parameters, or stiffnesses, not both");
    }
    let needed = [("vp", "\"vp.npy\""), ("vs", "\"vs.npy\" (or 0 for a fluid)"), ("rho", "2000.0")];
    for (key, example) in needed.into_iter().skip(2 * usize::from(by_stiffness)) {
        fields.push(Field::read(&mut section, key, &defaults)?.ok_or_else(|| section.missing(key, example))?);
    }
    for key in ["qp", "qs"].into_iter().chain(THOMSEN_NAMES).chain(STIFFNESS_NAMES) {
        fields.extend(Field::read(&mut section, key, &defaults)?);
    }
    fields.iter().try_for_each(Field::check_units)?;
    let given = defaults.shape.clone().map(|shape| ("model.shape".to_owned(), shape));
    let mut shapes =
        given.into_iter().chain(fields.iter().filter_map(|field| Some((field.subject(), field.shape.clone()?))));
    let (first, shape) = shapes.next().ok_or_else(|| section.missing("shape", "[400, 200], since no file gives it"))?;
    for (subject, other) in shapes {
        require!(
            other == shape,
            subject,
            "has the shape {other:?}, but {first} has {shape:?}; all must share one grid"
        );
    }
    let mut grid = Grid::new(&shape, &spacing).map_err(|error| error.under("model"))?;
    if let Some(origin) = section.optional::<Vec<f64>>("origin")? {
        grid = grid.with_origin(&origin).map_err(|error| error.under("model"))?;
    }
    let (count, memory) = (grid.cells().cell_count(), defaults.memory);
    let bytes = (8 * fields.len() * count) as f64;
    require!(
        2.0 * bytes < memory,
        first,
        "a model of {shape:?} cells takes {}, and the memory is {}",
        in_gibibytes(bytes),
        in_gibibytes(memory)
    );
    let subjects: Vec<(&str, String)> = fields.iter().map(|field| (field.key, field.subject())).collect();
    let curves = Curves::read(boundary, &grid, defaults.axes.as_deref(), warnings)?;
    let model = assemble(&mut section, grid, fields, curves).map_err(|error| match error {
        Error::Input { ref subject, .. } if Curves::KEYS.contains(&&**subject) => error.under("boundary"),
        Error::Input { subject, problem, .. } => {
            let known = subjects.iter().find(|(key, _)| *key == subject).map(|(_, full)| full.clone());
            Error::input(known.unwrap_or_else(|| format!("model.{}", subject.trim_start_matches("model."))), problem)
        }
        other => other,
    })?;
    warnings.extend(looks_transposed(&model));
    Ok(model)
}

fn assemble(section: &mut Section<'_>, grid: Grid, mut fields: Vec<Field>, curves: Curves) -> Result<Model, Error> {
    let count = grid.cells().cell_count();
    let mut take = |key: &str| fields.iter_mut().find(|field| field.key == key).map(|field| field.filled(count));
    let mut rho = take("rho").unwrap_or_default();
    curves.blank_air(&grid, &mut rho);
    let model = match (take("vp"), take("vs")) {
        (Some(vp), Some(vs)) => Model::from_speeds(grid, vp, vs, rho)?,
        _ => {
            let given = STIFFNESS_NAMES.into_iter().filter_map(|name| Some((name, take(name)?)));
            Model::from_stiffnesses(
                grid,
                given.fold(Stiffnesses::default(), |all, (name, values)| all.with(name, values)),
                rho,
            )?
        }
    };
    let mut model = curves.apply(model)?.with_damping(section.optional("damping")?.unwrap_or(0.0))?;
    let thomsen = THOMSEN_NAMES.map(&mut take);
    if thomsen.iter().any(Option::is_some) {
        let [epsilon, delta, gamma] = thomsen.map(|values| values.unwrap_or_else(|| vec![0.0; count]));
        model = model.with_thomsen(epsilon, delta, gamma)?;
    }
    let [qp, qs] = ["qp", "qs"].map(take);
    if qp.is_none() && qs.is_none() {
        require!(!section.has("reference_frequency"), "reference_frequency", "it applies only with qp or qs");
        return Ok(model);
    }
    let reference = section.required("reference_frequency", "10.0, the frequency in Hz at which the speeds hold")?;
    require!(qp.is_some(), "qp", "is missing; give it with qs, or qp = inf for no loss");
    require!(
        qs.is_some() || model.vs().iter().all(|&vs| vs == 0.0),
        "qs",
        "is missing; give it with qp, or qs = inf for no loss"
    );
    model.with_quality(qp.unwrap_or_default(), qs.unwrap_or_else(|| vec![f64::INFINITY; count]), reference)
}

/// The earth varies far more with depth than sideways. A model that does the opposite was probably read wrongly.
fn looks_transposed(model: &Model) -> Option<String> {
    let (grid, [_, ny, nz]) = (model.grid(), model.grid().cells().cells());
    let variation = |axis: usize| {
        let (stride, length) = ([ny * nz, nz, 1][axis], grid.cells().cells()[axis]);
        let steps = |field: &[f64]| -> f64 {
            let lines = field.chunks(stride * length);
            let steps = lines.flat_map(|line| line.iter().zip(&line[stride..])).map(|(a, b)| (a - b).abs());
            steps.filter(|step| step.is_finite()).sum()
        };
        steps(model.vp()) + steps(model.vs())
    };
    let (axis, sideways) = [("x", variation(0)), ("y", variation(1))].into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let example = if grid.dimension() == 2 { "zx" } else { "zyx" };
    (sideways > 2.0 * variation(2)).then(|| {
        format!(
            "the model looks transposed: it varies far more along {axis} than with depth. If depth is the files' slowest \
             axis, set axes = \"{example}\"; for raw files, check the shape too"
        )
    })
}
