//! `boundary.surface` and `boundary.sea_bed`: a number, an array with one value a column, or a table of points.

use std::path::Path;

use elastic_solver::checks::{require, rounded};
use elastic_solver::{CellArray, Error, Grid, Model, Waves};
use mac_grid::Z;
use seismic_io::{Axis, Column, Format, ReadOptions, Table, Volume};

use super::columns::{self, Columns, Found, Meaning};
use super::lattice::Lattice;
use super::section::Section;
use super::units::Measure;

/// The z of each at the centre of every column, where the job gives it.
pub(crate) struct Curves([Option<Vec<f64>>; 2]);

/// How a file's numbers become z.
#[derive(Clone, Copy)]
struct Convention {
    /// Whether they are positive upwards, if the job says.
    elevation: Option<bool>,
    /// The metres in one of their units, if the job says.
    unit: Option<f64>,
}

impl Convention {
    fn z(self, value: f64) -> f64 {
        value * self.unit.unwrap_or(1.0) * if self.elevation == Some(true) { -1.0 } else { 1.0 }
    }

    /// An ESRI grid, which places itself. It holds elevations unless the job says otherwise.
    fn map(self, volume: &Volume, dimension: usize) -> Result<Lattice, String> {
        let own = Self { elevation: self.elevation.or(Some(true)), ..self };
        let [rows, columns] = [volume.shape[0], volume.shape[1]];
        if (dimension == 2) != (rows == 1) || columns < 2 {
            return Err(format!(
                "its {rows} rows of {columns} do not fit a {dimension}D model, which needs {}",
                ["one row", "a map"][dimension - 2]
            ));
        }
        let knots = |axis: usize| {
            let Axis { origin, step, .. } = volume.header.axes[axis];
            let at = move |k: usize| origin.unwrap_or(0.0) + k as f64 * step.unwrap_or(1.0);
            (0..volume.shape[axis]).map(move |k| self.unit.unwrap_or(1.0) * at(k))
        };
        let value = |k: usize| own.z(volume.values[(rows - 1 - k % rows) * columns + k / rows]);
        Ok(Lattice::with_gaps([knots(1).collect(), knots(0).rev().collect()], (0..rows * columns).map(value).collect()))
    }

    /// The rows of a table with a header, as x, y and z in metres.
    fn points(
        self,
        table: &Table,
        header: &[Column],
        grid: &Grid,
        warn: &mut dyn FnMut(String),
    ) -> Result<Vec<[f64; 3]>, String> {
        let axes = grid.contract(["x", "y", "z"]);
        let wanted: Vec<_> = axes.iter().chain(&["elevation"]).map(|&name| (name, Measure::Length)).collect();
        let mut doubts = columns::doubts(table);
        let mut columns = Columns::of_points((table, header), &axes, &wanted, None, |_| true, &mut doubts)?;
        let mut read = [None; 3];
        let measure = |_: &str| self.unit.is_none().then_some(Measure::Length);
        columns::take_remarked_units(table, &mut columns.found, measure, &["distance"], &mut doubts);
        doubts.into_iter().for_each(warn);
        for found in &columns.found {
            let axis = ["x", "y"].iter().position(|name| *name == found.name).unwrap_or(Z);
            let heading = &header[found.number].name;
            let factor = found.factor.or(self.unit).unwrap_or(1.0);
            if self.unit.is_some_and(|unit| unit != factor) {
                return Err(format!("the unit of the column {heading:?} is not the job's; leave `unit` out"));
            }
            // A plain `z` points either way, so the job may say which.
            let upwards =
                if heading.starts_with('z') { self.elevation.unwrap_or(false) } else { found.name == "elevation" };
            if axis == Z && self.elevation.is_some_and(|elevation| elevation != upwards) {
                return Err(format!("its column {heading:?} contradicts the job's `elevation`"));
            }
            let factor = Some(if upwards && axis == Z { -factor } else { factor });
            if read[axis].replace(Found { factor, ..*found }).is_some() {
                return Err("two columns give the depth or the elevation".into());
            }
        }
        let point = |row: usize| {
            let mut point = [0.0; 3];
            for (coordinate, column) in point.iter_mut().zip(read) {
                let Some(column) = column else { continue };
                let is_empty = || format!("line {}, column {} is empty", table.line(row), column.number + 1);
                *coordinate = column.value(table, row)?.ok_or_else(is_empty)?;
            }
            Ok(point)
        };
        (0..table.rows()).map(point).collect()
    }

    /// The remarks in a table without a header may state a unit, or say that these are elevations.
    fn take_remarks(&mut self, table: &Table, grid: &Grid, warn: &mut dyn FnMut(String)) -> Result<(), String> {
        if self.unit.is_none() {
            let mut doubts = Vec::new();
            self.unit = columns::remarked_unit(table, Measure::Length, &["distance"], &mut doubts);
            doubts.into_iter().filter(|_| self.unit.is_some()).for_each(&mut *warn);
        }
        for (line, text) in table.remarks() {
            let words = text.to_lowercase();
            let says_upwards = self.elevation.is_none()
                && ["elev", "height", "altitude", "topograph"].iter().any(|word| words.contains(word));
            if says_upwards || (self.unit.is_none() && Measure::Length.mentioned(&words).is_some()) {
                let names = grid.contract(["x", "y", "depth or elevation"]);
                let doubt = format!(
                    "line {line}, {text:?}, is not understood; name the columns {names:?}, or set `unit` and `elevation` in the job"
                );
                let is_heading = table.heading().is_some_and(|heading| heading.0 == line);
                if is_heading && self.unit.is_none() && self.elevation.is_none() {
                    return Err(doubt);
                }
                warn(doubt);
            }
        }
        let is_unknown = |column: &Column| !Meaning::of(column).is_coordinate();
        if let Some((line, _)) =
            table.heading().filter(|(_, all)| all.len() == grid.dimension() && all.iter().any(is_unknown))
        {
            warn(format!(
                "the heading on line {line} is not understood, and the columns are taken as {:?}",
                grid.contract(["x", "y", "z"])
            ));
        }
        Ok(())
    }
}

/// One curve's file.
struct File<'a> {
    section: &'a Section<'a>,
    path: &'a Path,
    options: ReadOptions,
    convention: Convention,
    /// Whether an array has y as its slowest axis.
    transposed: bool,
}

impl File<'_> {
    fn read(mut self, grid: &Grid) -> Result<Vec<f64>, String> {
        let [nx, ny, _] = grid.cells().cells();
        let dimension = grid.dimension();
        let mut convention = self.convention;
        let warn = &mut |doubt| self.section.reading.warn(self.section.subject(self.path), doubt);
        let bytes = std::fs::read(self.path).map_err(|error| error.to_string())?;
        let expected = if self.transposed { [ny, nx] } else { [nx, ny] };
        match Format::detect(&bytes, self.path, &self.options) {
            Format::Text => {
                let table = Table::parse(&bytes, columns::names_coordinates).map_err(|problem| problem.to_string())?;
                if let Some(header) = table.header() {
                    return Lattice::new(convention.points(&table, header, grid, warn)?, dimension)?
                        .at_columns(grid, warn);
                }
                convention.take_remarks(&table, grid, warn)?;
            }
            Format::Esri => {
                let volume = Volume::parse(&bytes, self.path, &self.options).map_err(|problem| problem.to_string())?;
                return convention.map(&volume, dimension)?.at_columns(grid, warn);
            }
            Format::Raw => _ = self.options.shape.get_or_insert(expected.to_vec()),
            _ => {}
        }
        let volume = Volume::parse(&bytes, self.path, &self.options).map_err(|problem| problem.to_string())?;
        self.section.accept(self.path, &volume);
        let own = volume.header.unit.as_deref().and_then(|unit| Measure::Length.factor(unit).ok());
        if own.is_some_and(|own| own != convention.unit.unwrap_or(1.0)) {
            warn("its header gives another unit than the job does; set `unit`".into());
        }
        if volume.header.axes.iter().any(|axis| axis.step.is_some_and(|step| step < 0.0)) {
            warn("a step in its header is negative, but it is read as if x and y rose along the file".into());
        }
        let longer = |shape: &[usize]| shape.iter().copied().filter(|&count| count > 1).collect::<Vec<_>>();
        if longer(&volume.shape) == longer(&expected) {
            let place = |k: usize| if self.transposed { k % ny * nx + k / ny } else { k };
            return Ok((0..nx * ny).map(|k| convention.z(volume.values[place(k)])).collect());
        }
        if volume.shape.len() != 2 || volume.shape[1] != dimension {
            return Err(format!(
                "has the shape {:?}; give one value for each column, {:?}, or rows of {:?}",
                volume.shape,
                &expected[..dimension - 1],
                grid.contract(["x", "y", "z"])
            ));
        }
        let unit = convention.unit.unwrap_or(1.0);
        let point = |row: &[f64]| {
            [unit * row[0], if dimension == 3 { unit * row[1] } else { 0.0 }, convention.z(row[dimension - 1])]
        };
        Lattice::new(volume.values.chunks(dimension).map(point).collect(), dimension)?.at_columns(grid, warn)
    }
}

impl Curves {
    pub const KEYS: [&str; 2] = ["surface", "sea_bed"];

    /// `axes` is the order of the model's files.
    pub fn read(boundary: &mut Section<'_>, grid: &Grid, axes: Option<&str>) -> Result<Self, Error> {
        let [surface, sea_bed] = Self::KEYS.map(|key| Self::one(boundary, key, grid, axes));
        Ok(Self([surface?, sea_bed?]))
    }

    fn one(boundary: &mut Section<'_>, key: &str, grid: &Grid, axes: Option<&str>) -> Result<Option<Vec<f64>>, Error> {
        let keys = ["path", "value", "unit", "elevation", "shape", "dtype", "format", "axes"];
        let Some(mut section) = boundary.file_or_value(key, &keys)? else { return Ok(None) };
        let unit = section.optional::<String>("unit")?.map(|unit| Measure::Length.factor(&unit)).transpose();
        let convention = Convention {
            elevation: section.optional("elevation")?,
            unit: unit.map_err(|problem| Error::input(section.key("unit"), problem))?,
        };
        let name = match (section.optional::<String>("path")?, section.optional::<f64>("value")?) {
            (None, Some(value)) => {
                return Ok(Some(vec![convention.z(value); grid.cells().cell_count() / grid.cells().cells()[Z]]));
            }
            (Some(name), None) => name,
            _ => return Err(Error::input(section.name(), "give either a path or a value")),
        };
        let options = section.read_options()?;
        let own = section.optional::<String>("axes")?.map(|axes| axes.to_lowercase());
        require!(
            own.as_ref().is_none_or(|axes| ["x", "xy", "yx"].contains(&&**axes)),
            section.key("axes"),
            "give \"xy\" or \"yx\""
        );
        let order = own.or(axes.map(str::to_lowercase)).unwrap_or_default();
        let path = section.path(&name);
        let transposed = order.contains('y') && order.find('y') < order.find('x');
        let subject = section.subject(&path);
        let z = File { section: &section, path: &path, options, convention, transposed }.read(grid);
        let z = z.map_err(|problem| Error::input(&subject, problem))?;
        if let Some(column) = z.iter().position(|z| !z.is_finite()) {
            return Err(Error::input(
                subject,
                format!("holds {} at {}; fill the gap", rounded(z[column]), grid.column_name(column)),
            ));
        }
        Ok(Some(z))
    }

    /// The z of those that are level. The solver's rows end on them, wherever the cells' faces lie.
    pub fn levels(&self) -> Vec<f64> {
        self.0.iter().flatten().filter(|z| z.iter().all(|own| *own == z[0])).map(|z| z[0]).collect()
    }

    /// Marks the cells above the ground as air, whatever they hold, so that they are not checked.
    pub fn blank_air(&self, grid: &Grid, rho: CellArray) -> CellArray {
        let depth = grid.cells().cells()[Z];
        let above = |z: &f64| (((z - grid.corner()[Z]) / grid.cell_size()[Z] - 0.5).ceil() as usize).min(depth - 1);
        let columns = (0..rho.len()).step_by(depth).zip(self.0[0].iter().flatten());
        rho.overwritten(columns.map(|(top, z)| top..top + above(z)), 0.0)
    }

    pub fn apply(self, mut model: Model) -> Result<Model, Error> {
        let Self([surface, sea_bed]) = self;
        // SH waves do not enter the water, so their ground is the sea bed.
        if let Some(z) = surface.filter(|_| sea_bed.is_none() || model.waves() != Waves::Sh) {
            model = model.with_surface(z)?;
        }
        sea_bed.map_or(Ok(model.clone()), |z| model.with_sea_bed(z))
    }
}
