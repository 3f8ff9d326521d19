//! A table as an array.

use super::Table;
use super::lines::is_comment;
use crate::error::refuse;
use crate::header::even_step;
use crate::number::is_number;
use crate::{Axis, Header, Problem, Volume};

/// Headings of a first column that labels the rows, and holds no values.
const LABELS: [&str; 19] = [
    "",
    "x",
    "y",
    "z",
    "x_m",
    "z_m",
    "x_km",
    "z_km",
    "depth",
    "depth_m",
    "distance",
    "offset",
    "elevation",
    "position",
    "index",
    "id",
    "row",
    "trace",
    "cdp",
];
/// Units of values that a title may give.
const UNITS: [&str; 11] = ["km/s", "ft/s", "m/s", "g/cm3", "g/cc", "kg/m3", "lb/ft3", "pcf", "gpa", "mpa", "kpa"];
/// Narrower tables are points, times or layers, whose first column is data.
const LEAST_WIDTH: usize = 4;

impl Table {
    /// The titles that may hold data: those with settings such as `dt=0.002`, or with several numbers and no comment mark.
    pub fn doubtful_titles(&self) -> impl Iterator<Item = (usize, &str)> {
        let heading = self.heading().map(|heading| heading.0);
        self.titles().filter(move |&(line, text)| {
            let words = || text.split([',', ';', '|', '\t', ' ']).filter(|word| !word.is_empty());
            let sets =
                text.split('=').skip(1).any(|value| value.trim_start().starts_with(|c: char| c.is_ascii_digit()));
            let numbers = words().filter(|word| is_number(word)).count();
            Some(line) != heading && (sets || (!is_comment(text) && numbers > 1 && 2 * numbers >= words().count()))
        })
    }

    fn rows_of_numbers(&self) -> Result<Vec<Vec<f64>>, Problem> {
        let width = self.rows.first().map_or(0, |row| row.1.len());
        let row = |row: usize| {
            if self.width(row) != width {
                refuse!(
                    "line {} has {} values, but line {} has {width}",
                    self.line(row),
                    self.width(row),
                    self.line(0)
                );
            }
            let field = |column: usize| match self.number(row, column)? {
                Some(value) => Ok(value),
                None => refuse!("line {}, column {} is empty", self.line(row), column + 1),
            };
            (0..width).map(field).collect()
        };
        (0..self.rows()).map(row).collect()
    }

    /// All rows as an array: (row, column), or (row) for a single column.
    pub(crate) fn grid(&self) -> Result<Volume, Problem> {
        let mut rows = self.rows_of_numbers()?;
        let mut header = Header { warnings: self.warnings.clone(), ..Header::default() };
        let titles = self
            .remarks()
            .map(|title| title.1.to_lowercase().replace('^', "").replace('\u{b3}', "3"))
            .collect::<Vec<_>>()
            .join(" ");
        header.unit = UNITS
            .iter()
            .find(|unit| titles.split(|c: char| !c.is_alphanumeric() && c != '/').any(|word| word == **unit))
            .map(|&unit| unit.into());
        header.warnings.extend(self.doubtful_titles().map(|(line, text)| format!("line {line} is not used: {text:?}")));
        if rows.first().is_some_and(|row| row.len() >= LEAST_WIDTH) {
            let column = |k: usize| rows.iter().map(|row| row[k]).collect::<Vec<_>>();
            let label = self.heading().map(|(_, all)| &all[0]).filter(|first| LABELS.contains(&&*first.name));
            let step = even_step(&column(0));
            let numbered = rows.len() > 2 && self.is_index(0) && !self.is_index(1);
            if label.is_some() || numbered {
                let step = step.filter(|_| !numbered);
                let own = label.map(|first| Axis {
                    step,
                    origin: None,
                    label: Some(first.name.clone()),
                    unit: first.unit.clone(),
                });
                header.axes = vec![own.unwrap_or_default(), Axis::default()];
                header.warnings.extend(
                    label.is_none().then(|| "its first column is taken as the rows' numbers, and not as data".into()),
                );
                rows.iter_mut().for_each(|row| _ = row.remove(0));
            } else if rows.len() >= LEAST_WIDTH {
                // Values that rise evenly along one edge do so beside it too.
                let edges = [("column", column(0), column(1)), ("row", rows[0][1..].to_vec(), rows[1][1..].to_vec())];
                let odd = edges.iter().filter(|(_, edge, next)| even_step(edge).is_some() && even_step(next).is_none());
                header.warnings.extend(odd.map(|(name, ..)| {
                    format!("its first {name} is taken as data, but rises evenly, as coordinates do")
                }));
            }
        }
        let shape = match rows.first().map_or(0, Vec::len) {
            1 => vec![rows.len()],
            width => vec![rows.len(), width],
        };
        Ok(Volume { header, ..Volume::new(shape, rows.concat()) })
    }
}
