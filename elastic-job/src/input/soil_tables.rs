//! Files of layers and profiles: tables with a header, Geopsy's layout, and the `.tvel` and `.nd` models of seismology.

use std::path::Path;

use seismic_io::{Column, Table};

use super::columns::{self, Columns, Found, Meaning};
use super::layers::{PLACES, POISSON, Series};
use super::units::Measure;

/// The columns of Geopsy's layout, and of TauP's formats, whose units are km, km/s and g/cm3. The last two are optional.
const GEOPSY: [&str; 6] = ["thickness", "vp", "vs", "rho", "qp", "qs"];
const TAUP: [&str; 6] = ["z", "vp", "vs", "rho", "qp", "qs"];
/// Words for all the lengths in such a table.
const LENGTHS: [&str; 2] = ["depth", "thickness"];

/// What a job wants of a file.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub properties: &'a [&'static str],
    /// The one property that it is for, if not for the whole model.
    pub own: Option<&'static str>,
    /// Whether the job gives that one's unit.
    pub has_unit: bool,
}

fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether a file is of a format that holds only profiles.
pub(super) fn is_profile(path: &Path) -> bool {
    ["tvel", "nd"].contains(&&*extension(path))
}

fn in_order(
    table: &Table,
    names: &[&'static str],
    factor: impl Fn(usize) -> Option<f64>,
) -> Result<Vec<Found>, String> {
    let width = if table.rows() > 0 { table.width(0) } else { 0 };
    if let Some(row) = (0..table.rows()).find(|&row| table.width(row) != width || ![3, 4, 6].contains(&width)) {
        return Err(format!(
            "line {} has {} fields, but each row must be {:?}, with or without {:?}",
            table.line(row),
            table.width(row),
            &names[..4],
            &names[4..]
        ));
    }
    Ok(names
        .iter()
        .take(width)
        .enumerate()
        .map(|(number, &name)| Found { name, number, factor: factor(number) })
        .collect())
}

/// A `.tvel` file has two titles, and a `.nd` file names its discontinuities on lines of their own.
fn taup(path: &Path) -> Result<(Table, Vec<Found>), String> {
    let text = seismic_io::read_text(path).map_err(|error| error.problem.to_string())?;
    let is_row = |line: &str| {
        line.split_whitespace().count() >= 3 && line.split_whitespace().all(|word| word.parse::<f64>().is_ok())
    };
    let is_text = |(k, line): (usize, &str)| {
        (k < 2 && extension(path) == "tvel" && !is_row(line)) || !line.contains(|c: char| c.is_ascii_digit())
    };
    let rows: Vec<&str> = text.lines().enumerate().map(|line| if is_text(line) { "" } else { line.1 }).collect();
    let table = Table::parse(rows.join("\n").as_bytes(), |_| false).map_err(|problem| problem.to_string())?;
    let found = in_order(&table, &TAUP, |number| (number < 4).then_some(1e3))?;
    Ok((table, found))
}

/// Without a header, only a count of the layers or a last thickness of 0 shows that the first column is no depth.
fn is_geopsy(table: &Table) -> bool {
    let first = |row: usize| table.number(row, 0).ok().flatten();
    table.rows() > 0 && table.width(0) > 2 && (table.is_counted() || first(table.rows() - 1) == Some(0.0))
}

impl Wanted<'_> {
    fn headed(&self, table: &Table, header: &[Column], doubts: &mut Vec<String>) -> Result<Vec<Found>, String> {
        columns::check_widths(table, header)?;
        let names = PLACES.iter().chain(self.properties).chain([&POISSON]);
        let wanted: Vec<_> = names.map(|&name| (name, measure(name))).collect();
        let Columns { mut found, mut unused } = Columns::new(table, header, &wanted, None)?;
        // Beside the depths, one column of any other name is the property's own.
        if let Some(name) = self.own.filter(|_| found.len() == 1 && unused.len() == 1) {
            let number = unused.remove(0).0;
            let factor = Meaning::of(&header[number]).unit.map(|unit| Measure::of(name).factor(unit)).transpose()?;
            found.push(Found { name, number, factor });
        }
        if let Some((_, why)) =
            unused.iter().find(|(number, _)| self.own.is_none() && columns::is_numeric(table, *number))
        {
            return Err(why.clone());
        }
        doubts.extend(unused.iter().map(|(_, why)| format!("{why}. It is not used")));
        Ok(found)
    }

    fn table(&self, path: &Path, doubts: &mut Vec<String>) -> Result<(Table, Vec<Found>), String> {
        let is_header = |header: &[Column]| {
            let has = |names: &[&str]| header.iter().any(|column| names.contains(&Meaning::of(column).name));
            has(&PLACES) && (header.len() == 2 || has(self.properties))
        };
        let table = Table::read(path, is_header).map_err(|error| error.problem.to_string())?;
        let mut found = match (table.header(), self.own) {
            (Some(header), _) => self.headed(&table, header, doubts)?,
            (None, Some(name)) if (0..table.rows()).all(|row| table.width(row) == 2) => {
                doubts.extend(columns::check_heading(&table, &["z", name], Measure::Length)?);
                vec![Found { name: "z", number: 0, factor: None }, Found { name, number: 1, factor: None }]
            }
            (None, _) if is_geopsy(&table) => {
                doubts.extend(columns::check_heading(&table, &GEOPSY[..table.width(0).min(6)], Measure::Length)?);
                in_order(&table, &GEOPSY, |_| None)?
            }
            _ => return Err("it needs a header that names its columns, such as thickness, vp, vs, rho".into()),
        };
        let open = |name: &str| (!self.has_unit || self.own != Some(name)).then(|| measure(name));
        columns::take_remarked_units(&table, &mut found, open, &LENGTHS, doubts);
        Ok((table, found))
    }

    /// The columns of a file, in SI units where it gives theirs.
    pub fn read(&self, path: &Path, doubts: &mut Vec<String>) -> Result<Vec<Series>, String> {
        let (table, found) = if is_profile(path) { taup(path)? } else { self.table(path, doubts)? };
        // Geopsy's title gives the model's misfit.
        doubts.extend(columns::doubts(&table).into_iter().filter(|doubt| !doubt.contains("Layered model")));
        let series = |&Found { name, number, factor }: &Found| {
            let value = |row: usize| match table.number(row, number) {
                Ok(value) => Ok(value.map(|value| value * factor.unwrap_or(1.0))),
                // Such as "half-space".
                Err(_) if row + 1 == table.rows() && ["thickness", "bottom"].contains(&name) => Ok(None),
                Err(problem) => Err(problem.to_string()),
            };
            Ok(Series {
                name,
                values: (0..table.rows()).map(value).collect::<Result<_, String>>()?,
                has_unit: factor.is_some(),
            })
        };
        found.iter().map(series).collect()
    }
}

fn measure(name: &str) -> Measure {
    if PLACES.contains(&name) { Measure::Length } else { Measure::of(name) }
}
