//! `boundary.surface` and `boundary.sea_bed`: a number, an array with one value a column, or a table of points.

use std::path::Path;

use elastic_solver::internal::{require, rounded};
use elastic_solver::{Error, Grid, Model};
use mac_grid::{X, Y, Z};
use seismic_io::{Column, Format, ReadOptions, Table, Volume};
use toml::Value;

use crate::lattice::Lattice;
use crate::section::{Section, suggestion};
use crate::tables::{LABELS, meaning};

const LENGTHS: [(&[&str], f64); 3] =
    [(&["m", "metres", "meters", "masl"], 1.0), (&["km"], 1e3), (&["ft", "feet"], 0.3048)];

/// The z of each at the centre of every column, where the job gives it.
pub(crate) struct Curves([Option<Vec<f64>>; 2]);

/// How a file's numbers become z.
#[derive(Clone, Copy)]
struct Reading {
    /// Whether they are positive upwards, if the job says.
    elevation: Option<bool>,
    /// The metres in one of their units, if the job says.
    unit: Option<f64>,
}

fn metres(unit: &str) -> Result<f64, String> {
    let known = LENGTHS.iter().find(|(names, _)| names.contains(&&*unit.to_lowercase().replace([' ', '.'], "")));
    known.map(|known| known.1).ok_or_else(|| format!("the unit {unit:?} is unknown; use m, km or ft"))
}

/// What a table's column holds: `x`, `y`, `z` or `elevation`, or else its own name.
fn role(column: &Column) -> &str {
    match meaning(column).0 {
        "distance" | "offset" | "chainage" => "x",
        "water_depth" | "bathymetry" | "sea_bed" | "seabed" | "surface" => "z",
        "elev" | "height" | "altitude" | "topography" => "elevation",
        other => other,
    }
}

impl Reading {
    fn z(self, value: f64) -> f64 {
        value * self.unit.unwrap_or(1.0) * if self.elevation == Some(true) { -1.0 } else { 1.0 }
    }

    /// The rows of a table with a header, as x, y and z in metres.
    fn points(self, table: &Table, header: &[Column], grid: &Grid) -> Result<Vec<[f64; 3]>, String> {
        let (mut columns, names) = ([None; 3], grid.contract(["x", "y", "z"]));
        for (number, column) in header.iter().enumerate() {
            let (name, numeric) =
                (role(column), (0..table.rows()).any(|row| matches!(table.number(row, number), Ok(Some(_)))));
            let axis = match name {
                "x" => X,
                "y" if grid.dimension() == 3 => Y,
                "z" | "elevation" => Z,
                _ if LABELS.contains(&name) || !numeric => continue,
                _ => {
                    return Err(format!(
                        "the column {name:?} is unknown in {}D; {}",
                        names.len(),
                        suggestion(name, &[&names[..], &["depth", "elevation"]].concat())
                    ));
                }
            };
            let mut factor = meaning(column).1.map(metres).transpose()?.or(self.unit).unwrap_or(1.0);
            if self.unit.is_some_and(|unit| unit != factor) {
                return Err(format!("the unit of the column {name} is not the job's; leave `unit` out"));
            }
            // A plain `z` points either way, so the job may say which.
            let upwards =
                if column.name.starts_with('z') { self.elevation.unwrap_or(false) } else { name == "elevation" };
            if axis == Z && self.elevation.is_some_and(|elevation| elevation != upwards) {
                return Err(format!("its column {:?} contradicts the job's `elevation`", column.name));
            }
            factor *= if axis == Z && upwards { -1.0 } else { 1.0 };
            if columns[axis].replace((number, factor)).is_some() {
                return Err(format!("two columns give {}", ["x", "y", "the depth or the elevation"][axis]));
            }
        }
        if let Some(&axis) = grid.cells().axes().iter().find(|&&axis| columns[axis].is_none()) {
            return Err(format!("its header has no column {}", ["x", "y", "depth or elevation"][axis]));
        }
        let point = |row: usize| {
            let (mut point, line) = ([0.0; 3], table.line(row));
            if table.width(row) > header.len() {
                return Err(format!(
                    "line {line} has more fields than the header; decimal commas need semicolons or tabs between them"
                ));
            }
            for (value, (number, factor)) in
                point.iter_mut().zip(columns).filter_map(|(value, column)| Some((value, column?)))
            {
                let own = table.number(row, number).map_err(|problem| problem.to_string())?;
                *value = factor * own.ok_or_else(|| format!("line {line}, column {} is empty", number + 1))?;
            }
            Ok(point)
        };
        (0..table.rows()).map(point).collect()
    }
}

/// One curve's file.
struct File<'a> {
    path: &'a Path,
    options: ReadOptions,
    reading: Reading,
    /// Whether an array has y as its slowest axis.
    transposed: bool,
}

impl File<'_> {
    fn read(mut self, grid: &Grid, warn: &mut dyn FnMut(String)) -> Result<Vec<f64>, String> {
        let ([nx, ny, _], dimension) = (grid.cells().cells(), grid.dimension());
        let bytes = std::fs::read(self.path).map_err(|error| error.to_string())?;
        let is_header = |header: &[Column]| {
            header.iter().filter(|column| ["x", "y", "z", "elevation"].contains(&role(column))).count() >= 2
        };
        let table = Table::parse(&bytes, is_header)
            .ok()
            .filter(|_| self.options.format.is_none_or(|format| format == Format::Text));
        if let Some((table, header)) = table.as_ref().and_then(|table| Some((table, table.header()?))) {
            return Lattice::new(self.reading.points(table, header, grid)?, dimension)?.at_columns(grid, warn);
        }
        let expected = if self.transposed { [ny, nx] } else { [nx, ny] };
        let mut volume = Volume::parse(&bytes, self.path, &self.options);
        if volume.is_err() && self.options.shape.is_none() {
            // A raw file has no shape of its own.
            self.options.shape = Some(expected.to_vec());
            volume = Volume::parse(&bytes, self.path, &self.options)
                .ok()
                .filter(|raw| raw.format == Format::Raw)
                .map_or(volume, Ok);
        }
        let volume = volume.map_err(|problem| problem.to_string())?;
        // A heading that was not understood may have held a unit, or said that these are elevations.
        let headed =
            |header: &[Column]| header.iter().any(|column| column.unit.is_some() || role(column) == "elevation");
        if volume.format == Format::Text
            && Table::parse(&bytes, headed).is_ok_and(|table| table.header().is_some())
            && self.reading.unit.is_none()
            && self.reading.elevation.is_none()
        {
            return Err(format!(
                "its heading is not understood; name the columns {:?}, or set `unit` or `elevation` in the job",
                grid.contract(["x", "y", "depth or elevation"])
            ));
        }
        let longer = |shape: &[usize]| shape.iter().copied().filter(|&count| count > 1).collect::<Vec<_>>();
        if longer(&volume.shape) == longer(&expected) {
            let place = |k: usize| if self.transposed { k % ny * nx + k / ny } else { k };
            return Ok((0..nx * ny).map(|k| self.reading.z(volume.values[place(k)])).collect());
        }
        if volume.shape.len() != 2 || volume.shape[1] != dimension {
            return Err(format!(
                "has the shape {:?}; give one value for each column, {:?}, or rows of {:?}",
                volume.shape,
                &expected[..dimension - 1],
                grid.contract(["x", "y", "z"])
            ));
        }
        let unit = self.reading.unit.unwrap_or(1.0);
        let point = |row: &[f64]| {
            [unit * row[0], if dimension == 3 { unit * row[1] } else { 0.0 }, self.reading.z(row[dimension - 1])]
        };
        Lattice::new(volume.values.chunks(dimension).map(point).collect(), dimension)?.at_columns(grid, warn)
    }
}

impl Curves {
    pub const KEYS: [&str; 2] = ["surface", "sea_bed"];

    /// `axes` is the order of the model's files.
    pub fn read(
        boundary: &mut Section<'_>,
        grid: &Grid,
        axes: Option<&str>,
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let [surface, sea_bed] = Self::KEYS.map(|key| Self::one(boundary, key, grid, axes, warnings));
        Ok(Self([surface?, sea_bed?]))
    }

    fn one(
        boundary: &mut Section<'_>,
        key: &str,
        grid: &Grid,
        axes: Option<&str>,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Vec<f64>>, Error> {
        let table = match boundary.take(key) {
            None => return Ok(None),
            Some(Value::Table(table)) => table,
            Some(value) => toml::Table::from_iter([(if value.is_str() { "path" } else { "value" }.to_owned(), value)]),
        };
        let keys = ["path", "value", "unit", "elevation", "shape", "dtype", "format", "axes"];
        let mut section = boundary.child(boundary.key(key), table.into(), &keys)?;
        let unit = section.optional::<String>("unit")?.map(|unit| metres(&unit)).transpose();
        let reading = Reading {
            elevation: section.optional("elevation")?,
            unit: unit.map_err(|problem| Error::input(section.key("unit"), problem))?,
        };
        let name = match (section.optional::<String>("path")?, section.optional::<f64>("value")?) {
            (None, Some(value)) => {
                return Ok(Some(vec![reading.z(value); grid.cells().cell_count() / grid.cells().cells()[Z]]));
            }
            (Some(name), None) => name,
            _ => return Err(Error::input(section.name(), "give either a path or a value")),
        };
        let mut options = ReadOptions::default();
        let format = section.optional::<String>("format")?.map(|format| format.parse());
        options.format = format.transpose().map_err(|problem| Error::input(section.key("format"), problem))?;
        (options.dtype, options.shape) = (section.optional("dtype")?, section.optional("shape")?);
        let own = section.optional::<String>("axes")?.map(|axes| axes.to_lowercase());
        require!(
            own.as_ref().is_none_or(|axes| ["x", "xy", "yx"].contains(&&**axes)),
            section.key("axes"),
            "give \"xy\" or \"yx\""
        );
        let order = own.or(axes.map(str::to_lowercase)).unwrap_or_default();
        let (path, transposed) = (section.path(&name), order.contains('y') && order.find('y') < order.find('x'));
        let subject = format!("{} ({})", section.name(), path.display());
        let z = File { path: &path, options, reading, transposed }
            .read(grid, &mut |doubt| warnings.push(format!("{subject}: {doubt}")));
        let z = z.map_err(|problem| Error::input(&subject, problem))?;
        if let Some(column) = z.iter().position(|z| !z.is_finite()) {
            return Err(Error::input(
                subject,
                format!("holds {} at {}; fill the gap", rounded(z[column]), grid.column_name(column)),
            ));
        }
        Ok(Some(z))
    }

    /// Marks the cells above the ground as air, whatever they hold, so that they are not checked.
    pub fn blank_air(&self, grid: &Grid, rho: &mut [f64]) {
        for (column, z) in rho.chunks_mut(grid.cells().cells()[Z]).zip(self.0[0].iter().flatten()) {
            let above = (((z - grid.corner()[Z]) / grid.cell_size()[Z] - 0.5).ceil() as usize).min(column.len() - 1);
            column[..above].fill(0.0);
        }
    }

    pub fn apply(self, mut model: Model) -> Result<Model, Error> {
        let Self([surface, sea_bed]) = self;
        if let Some(z) = surface {
            model = model.with_surface(z)?;
        }
        sea_bed.map_or(Ok(model.clone()), |z| model.with_sea_bed(z))
    }
}
