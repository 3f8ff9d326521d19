//! Tables of sources and receivers: rows of a position, and of more.

use std::path::Path;

use elastic_solver::checks::require;
use elastic_solver::{Error, Grid};
use seismic_io::{Column, ReadOptions, Table, Volume};

use super::Reading;
use super::columns::{self, Columns, Found, Meaning, Owner};
use super::survey::Frame;
use super::units::Measure;

/// One row's numbers by name, in SI units.
pub(super) struct Row {
    /// The file and the line to blame.
    pub place: String,
    values: Vec<(&'static str, f64)>,
    /// The text of each column that was asked for as text. Without a header, `note` is what follows the numbers.
    texts: Vec<(&'static str, String)>,
}

impl Row {
    pub fn get(&self, name: &str) -> Option<f64> {
        self.values.iter().find(|value| value.0 == name).map(|value| value.1)
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.texts.iter().find(|text| text.0 == name && !text.1.is_empty()).map(|text| &*text.1)
    }

    /// The named numbers, with zeros for those left out, unless all are.
    pub fn group(&self, names: &[&str]) -> Option<Vec<f64>> {
        let values = names.iter().map(|name| self.get(name));
        values.clone().any(|value| value.is_some()).then(|| values.map(Option::unwrap_or_default).collect())
    }

    /// As it was written, with z downwards.
    pub fn written_position(&self, frame: Frame<'_>) -> Result<Vec<f64>, Error> {
        let elevation = self.get("elevation").map(|height| 0.0 - height);
        require!(
            elevation.is_none() || frame.datum.is_none(),
            &self.place,
            "gives an elevation, but the job asks for depths below the ground"
        );
        let coordinate = |name: &str| {
            self.get(name)
                .or(elevation.filter(|_| name == "z"))
                .ok_or_else(|| Error::input(&self.place, format!("{name} is empty")))
        };
        frame.model.grid().contract(["x", "y", "z"]).into_iter().map(coordinate).collect()
    }
}

/// What a table may hold beside positions.
pub(super) struct Layout<'a> {
    pub owner: Owner,
    pub numbers: &'a [(&'static str, Measure)],
    pub texts: &'a [&'static str],
    /// How many of the `numbers` a row without a header may have after its position.
    pub bare: usize,
}

impl Layout<'_> {
    fn bare_names(&self, grid: &Grid) -> Vec<&'static str> {
        grid.contract(["x", "y", "z"]).into_iter().chain(self.numbers[..self.bare].iter().map(|own| own.0)).collect()
    }

    fn bare_forms(&self, grid: &Grid) -> String {
        let longer = if self.bare > 0 { format!(" or {:?}", self.bare_names(grid)) } else { String::new() };
        format!("{:?}{longer}", grid.contract(["x", "y", "z"]))
    }

    fn headed(
        &self,
        table: &Table,
        header: &[Column],
        grid: &Grid,
        doubts: &mut Vec<String>,
    ) -> Result<Vec<Found>, String> {
        let coordinates = ["x", "y", "z", "elevation"].map(|name| (name, Measure::Length));
        let texts = self.texts.iter().map(|&name| (name, Measure::Ratio));
        let wanted: Vec<_> = coordinates.into_iter().chain(self.numbers.iter().copied()).chain(texts).collect();
        let axes = grid.contract(["x", "y", "z"]);
        // A misspelt strength must not be passed over.
        let matters = |meaning: &Meaning<'_>| self.owner == Owner::Source && !meaning.is_coordinate();
        let columns = Columns::of_points((table, header), &axes, &wanted, Some(self.owner), matters, doubts)?;
        if let Some(y) = columns.get("y").filter(|_| axes.len() == 2) {
            let at = |row: usize| table.number(row, y.number).ok().flatten();
            if (1..table.rows()).any(|row| at(row) != at(0)) {
                return Err(
                    "its y varies, but the model is 2D; give the distance along the line as x, and leave y out".into(),
                );
            }
        }
        if columns.get("x").is_some_and(|x| header[x.number].name.starts_with("offset"))
            && self.owner == Owner::Receiver
        {
            doubts.push("its offsets are taken as x; they count from each source only with spread = \"moving\"".into());
        }
        let has_both = columns.get("z").is_some() && columns.get("elevation").is_some();
        doubts.extend(
            has_both.then(|| {
                "it has a depth and an elevation; the depth is taken as z, and the elevation is not used".into()
            }),
        );
        Ok(columns.found.into_iter().filter(|found| !has_both || found.name != "elevation").collect())
    }

    fn bare(&self, table: &Table, grid: &Grid, doubts: &mut Vec<String>) -> Result<Vec<Found>, String> {
        let names = self.bare_names(grid);
        let width = if table.rows() > 0 { table.width(0) } else { 0 };
        if let Some(row) = (0..table.rows())
            .find(|&row| table.width(row) != width || ![grid.dimension(), names.len()].contains(&width))
        {
            return Err(format!(
                "line {} has {} fields, but without a header all rows must be {}; name the columns in a header \
                 (decimal commas need semicolons or tabs between the fields)",
                table.line(row),
                table.width(row),
                self.bare_forms(grid)
            ));
        }
        match columns::check_heading(table, &names[..width], Measure::Length)? {
            Some(doubt) if width > grid.dimension() => {
                return Err(format!("{doubt} only without it; name them so, or remove it"));
            }
            doubt => doubts.extend(doubt),
        }
        let is_numbered = table.rows() > 2 && width > 2 && table.is_index(0);
        doubts.extend(
            is_numbered.then(|| {
                "its first column is taken as x, but may number the rows; name the columns in a header".into()
            }),
        );
        Ok(names[..width].iter().enumerate().map(|(number, &name)| Found { name, number, factor: None }).collect())
    }

    fn array(&self, path: &Path, grid: &Grid) -> Result<Vec<Row>, Error> {
        let file = path.display();
        let names = self.bare_names(grid);
        let array = Volume::read(path, &ReadOptions::default()).map_err(|error| Error::input(&file, error.problem))?;
        let fits = array.shape.len() == 2 && [grid.dimension(), names.len()].contains(&array.shape[1]);
        require!(fits, file, "has the shape {:?}, but each row must be {}", array.shape, self.bare_forms(grid));
        let row = |(k, values): (usize, &[f64])| Row {
            place: format!("{file}: row {k}"),
            values: names.iter().copied().zip(values.iter().copied()).collect(),
            texts: Vec::new(),
        };
        Ok(array.values.chunks(array.shape[1]).enumerate().map(row).collect())
    }

    pub fn rows(&self, path: &Path, grid: &Grid, reading: &Reading) -> Result<Vec<Row>, Error> {
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("npy")) {
            return self.array(path, grid);
        }
        let file = path.display();
        let mut doubts = Vec::new();
        let table =
            Table::read(path, columns::names_coordinates).map_err(|error| Error::input(&file, error.problem))?;
        let found = match table.header() {
            Some(header) => self.headed(&table, header, grid, &mut doubts),
            None => self.bare(&table, grid, &mut doubts),
        };
        let mut found = found.map_err(|problem| Error::input(&file, problem))?;
        let measure = |name: &str| {
            let own = self.numbers.iter().find(|own| own.0 == name).map(|own| own.1);
            own.or((!self.texts.contains(&name)).then_some(Measure::Length))
        };
        columns::take_remarked_units(&table, &mut found, measure, &["distance"], &mut doubts);
        columns::doubts(&table).iter().chain(&doubts).for_each(|doubt| reading.warn(&file, doubt));
        let row = |row: usize| {
            let mut values = Vec::new();
            let mut texts = vec![("note", table.note(row).to_owned())];
            for column in &found {
                if self.texts.contains(&column.name) {
                    texts.push((column.name, table.text(row, column.number).to_owned()));
                } else {
                    let value = column.value(&table, row).map_err(|problem| Error::input(&file, problem))?;
                    values.extend(value.map(|value| (column.name, value)));
                }
            }
            Ok(Row { place: format!("{file}: line {}", table.line(row)), values, texts })
        };
        (0..table.rows()).map(row).collect()
    }
}
