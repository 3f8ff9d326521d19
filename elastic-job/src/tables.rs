//! Source and receiver tables: what their columns mean.

use std::path::Path;

use elastic_solver::internal::require;
use elastic_solver::{Error, Grid, Source};
use seismic_io::{Column, ReadOptions, Table, Volume};
use stencil_core::C64;

use crate::section::suggestion;
use crate::survey::Frame;

const STRENGTHS: [&str; 12] =
    ["fx", "fy", "fz", "mxx", "myy", "mzz", "mxy", "mxz", "myz", "explosion", "amplitude", "amplitude_imag"];
pub(crate) const LABELS: [&str; 14] =
    ["", "id", "name", "label", "number", "no", "n", "index", "shot", "source", "station", "comment", "note", "notes"];

/// The name that a heading stands for, and its unit.
pub(crate) fn meaning(column: &Column) -> (&str, Option<&str>) {
    let suffix = column.name.rsplit_once('_').filter(|(_, unit)| ["m", "km", "ft"].contains(unit));
    let (name, unit) = suffix.map_or((&*column.name, column.unit.as_deref()), |(name, unit)| (name, Some(unit)));
    let bare = ["source_", "receiver_", "src_", "rec_"].iter().find_map(|prefix| name.strip_prefix(prefix));
    let name = match bare.unwrap_or(name) {
        "easting" | "sx" | "gx" | "rx" => "x",
        "northing" | "sy" | "gy" | "ry" => "y",
        "depth" | "sz" | "gz" | "rz" => "z",
        "force_x" | "f_x" => "fx",
        "force_y" | "f_y" => "fy",
        "force_z" | "f_z" => "fz",
        "amplitude_real" => "amplitude",
        other => other,
    };
    (name, unit)
}

/// A row's numbers by name, and the file and line to blame.
struct Row {
    place: String,
    values: Vec<(&'static str, f64)>,
}

impl Row {
    fn get(&self, name: &str) -> Option<f64> {
        self.values.iter().find(|value| value.0 == name).map(|value| value.1)
    }

    /// The named numbers, with zeros for those left out, unless all are.
    fn group(&self, names: &[&str]) -> Option<Vec<f64>> {
        let values = names.iter().map(|name| self.get(name));
        values.clone().any(|value| value.is_some()).then(|| values.map(Option::unwrap_or_default).collect())
    }

    fn position(&self, frame: Frame<'_>) -> Result<Vec<f64>, Error> {
        let grid = frame.model.grid();
        let coordinate =
            |name: &str| self.get(name).ok_or_else(|| Error::input(&self.place, format!("{name} is empty")));
        let position = grid.contract(["x", "y", "z"]).into_iter().map(coordinate).collect::<Result<Vec<_>, _>>()?;
        frame.position(&self.place, position)
    }
}

/// For each named column, its number and its factor to SI. Other columns of numbers are refused if there are `extras`,
/// since a misspelt strength must not be passed over.
fn headed(
    table: &Table,
    header: &[Column],
    axes: &[&'static str],
    extras: &[&'static str],
) -> Result<Vec<(&'static str, usize, f64)>, String> {
    let (known, mut columns) = ([axes, extras].concat(), Vec::<(&str, usize, f64)>::new());
    for (number, column) in header.iter().enumerate() {
        let (name, unit) = meaning(column);
        let Some(&name) = known.iter().find(|known| **known == name) else {
            let numeric = (0..table.rows()).any(|row| matches!(table.number(row, number), Ok(Some(_))));
            if extras.is_empty() || LABELS.contains(&name) || !numeric {
                continue;
            }
            return Err(format!("the column {name:?} is unknown in {}D; {}", axes.len(), suggestion(name, &known)));
        };
        let factor = match (axes.contains(&name), unit.map(|unit| unit.replace([' ', '.', '*', '/'], "")).as_deref()) {
            (_, None) | (true, Some("m" | "metres" | "meters")) | (false, Some("n" | "nm" | "nmm")) => 1.0,
            (true, Some("km")) | (false, Some("kn")) => 1e3,
            (true, Some("ft" | "feet")) => 0.3048,
            (_, Some(unit)) => {
                return Err(format!("the column {name} has the unknown unit {unit:?}; use m, km, ft or N"));
            }
        };
        if columns.iter().any(|column| column.0 == name) {
            return Err(format!("two columns give {name}"));
        }
        columns.push((name, number, factor));
    }
    match axes.iter().find(|axis| columns.iter().all(|column| column.0 != **axis)) {
        Some(axis) => {
            Err(format!("its header has no column {axis}; a {}D model needs {axes:?}, with z as depth", axes.len()))
        }
        None => Ok(columns),
    }
}

/// Without a header, a row is a position, or a position and the first `bare` of the `extras`.
fn rows(path: &Path, grid: &Grid, extras: &[&'static str], bare: usize) -> Result<Vec<Row>, Error> {
    let (file, axes) = (path.display().to_string(), grid.contract(["x", "y", "z"]));
    let plain = [&axes, &extras[..bare]].concat();
    let expected = format!("{axes:?}{}", if bare > 0 { format!(" or {plain:?}") } else { String::new() });
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy")) {
        let array = Volume::read(path, &ReadOptions::default()).map_err(|error| Error::input(&file, error.problem))?;
        let fits = array.shape.len() == 2 && [axes.len(), plain.len()].contains(&array.shape[1]);
        require!(fits, file, "has the shape {:?}, but each row must be {expected}", array.shape);
        let row = |(k, values): (usize, &[f64])| Row {
            place: format!("{file}: row {k}"),
            values: plain.iter().copied().zip(values.iter().copied()).collect(),
        };
        return Ok(array.values.chunks(array.shape[1]).enumerate().map(row).collect());
    }
    let is_header =
        |header: &[Column]| header.iter().filter(|column| ["x", "y", "z"].contains(&meaning(column).0)).count() >= 2;
    let table = Table::read(path, is_header).map_err(|error| Error::input(&file, error.problem))?;
    let columns = match table.header() {
        Some(header) => headed(&table, header, &axes, extras).map_err(|problem| Error::input(&file, problem))?,
        None => plain.iter().enumerate().map(|(number, &name)| (name, number, 1.0)).collect(),
    };
    let row = |row: usize| {
        let (place, width) = (format!("{file}: line {}", table.line(row)), table.width(row));
        let advice = "decimal commas need semicolons or tabs between the fields";
        match table.header() {
            Some(header) => require!(
                width <= header.len(),
                place,
                "has {width} fields, but the header has {}; {advice}",
                header.len()
            ),
            None => require!(
                width == table.width(0) && [axes.len(), plain.len()].contains(&width),
                place,
                "has {width} fields, but without a header all rows must be {expected}; name the columns in a header ({advice})"
            ),
        }
        let mut values = Vec::new();
        for &(name, column, factor) in &columns {
            let number = table.number(row, column).map_err(|problem| Error::input(&file, problem))?;
            values.extend(number.map(|value| (name, value * factor)));
        }
        Ok(Row { place, values })
    };
    (0..table.rows()).map(row).collect()
}

pub(crate) fn receivers(path: &Path, frame: Frame<'_>) -> Result<Vec<Vec<f64>>, Error> {
    rows(path, &frame.model.grid(), &[], 0)?.iter().map(|row| row.position(frame)).collect()
}

/// A table with no column of strengths gives each source a unit force downwards.
pub(crate) fn sources(path: &Path, frame: Frame<'_>) -> Result<Vec<Source>, Error> {
    let grid = &frame.model.grid();
    let dimension = grid.dimension();
    let names: Vec<&str> = STRENGTHS.into_iter().filter(|name| dimension == 3 || !name.contains('y')).collect();
    let (forces, tensor) = (&names[..dimension], &names[dimension..4 * dimension - 3]);
    let rows = rows(path, grid, &names, dimension)?;
    let described = rows.iter().any(|row| row.group(&names[..4 * dimension - 2]).is_some());
    let source = |row: &Row| {
        let position = row.position(frame)?;
        let mut kinds: Vec<Source> = [
            row.group(forces).map(|force| Source::force(position.clone(), force)),
            row.group(tensor).map(|tensor| Source::moment_tensor(position.clone(), tensor)),
            row.get("explosion").map(|moment| Source::explosion(position.clone(), moment)),
            (!described).then(|| Source::force(position.clone(), grid.contract([0.0, 0.0, 1.0]))),
        ]
        .into_iter()
        .flatten()
        .collect();
        if kinds.len() > 1 {
            kinds.retain(|source| source.strengths().iter().any(|&value| value != 0.0));
        }
        require!(kinds.len() == 1, &row.place, "give exactly one of a force, a moment tensor and an explosion");
        let amplitude =
            row.group(&["amplitude", "amplitude_imag"]).map_or(C64::ONE, |parts| C64::new(parts[0], parts[1]));
        let source = kinds.remove(0).with_amplitude(amplitude);
        source.locate(grid).map_err(|error| error.within(&row.place))?;
        Ok(source)
    };
    rows.iter().map(source).collect()
}
