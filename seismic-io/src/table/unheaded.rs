//! Finds the rows of a table that has no header: under its titles, and between its labels and notes.

use std::ops::Range;

use crate::Problem;
use crate::error::refuse;
use crate::number::is_number;

/// A line's number and its fields.
type Row = (usize, Vec<String>);

/// What was taken off the rows.
#[derive(Default)]
pub(super) struct Body {
    /// The columns of labels before the numbers.
    pub labels: usize,
    pub notes: Vec<String>,
    /// The lines above the rows whose meaning is sure.
    pub understood: Vec<usize>,
    /// Whether one of them counts the rows.
    pub is_counted: bool,
    pub warnings: Vec<String>,
}

/// Whether the fields are 0, 1, 2 and so on, or 1, 2, 3, and at least two.
pub(super) fn counts<'a>(fields: impl Iterator<Item = &'a str> + Clone) -> bool {
    let from = |first: usize| fields.clone().zip(first..).all(|(field, k)| field.parse() == Ok(k));
    fields.clone().nth(1).is_some() && (from(0) || from(1))
}

/// Whether the fields could be coordinates: numbers that only rise or only fall.
fn is_ordered(fields: impl Iterator<Item = String>) -> bool {
    let values: Vec<f64> = fields.map(|field| field.replace(',', ".").parse().unwrap_or(f64::NAN)).collect();
    values.is_sorted_by(|a, b| a < b) || values.is_sorted_by(|a, b| a > b)
}

/// Text that cannot be a mistyped number.
fn is_word(cell: &str) -> bool {
    let mistyped = cell.len() > 1 && cell.chars().all(|c| c.is_ascii_digit() || "OolI.,".contains(c));
    cell.trim_start_matches(['(', '[', '<']).starts_with(char::is_alphabetic) && !is_number(cell) && !mistyped
}

/// The fields that hold a row's numbers, if only words come before them and a word starts what comes after.
fn numbers(cells: &[String]) -> Option<Range<usize>> {
    let start = cells.iter().position(|cell| !is_word(cell))?;
    let end = start + cells[start..].iter().take_while(|cell| cell.is_empty() || is_number(cell)).count();
    let filled = cells[start..end].iter().rposition(|cell| !cell.is_empty())?;
    cells.get(end).is_none_or(|cell| is_word(cell)).then_some(start..start + filled + 1)
}

impl Body {
    /// Leaves only the numbers of the rows.
    pub fn find(rows: &mut Vec<Row>) -> Result<Self, Problem> {
        let mut body = Self::default();
        // Titles come first, so the middle and the end show what a row is like. Plain rows show it best.
        let later =
            || rows[rows.len() / 2..].iter().chain(rows.iter()).filter_map(|row| Some((numbers(&row.1)?, row.1.len())));
        let Some((usual, _)) = later().find(|(span, _)| span.start == 0).or_else(|| later().next()) else {
            return Self::refuse_damaged(rows, rows.last().map_or(0, |row| row.1.len())).map(|()| {
                rows.clear();
                body
            });
        };
        let is_usual = |cells: &[String]| {
            numbers(cells).is_some_and(|span| span.len() == usual.len() && (span.start == 0) == (usual.start == 0))
        };
        let first =
            rows.iter().position(|row| is_usual(&row.1) || numbers(&row.1) == Some(0..row.1.len())).unwrap_or(0);
        Self::refuse_damaged(&rows[..first], usual.end)?;
        rows.drain(..first);
        body.drop_numbering(rows, usual.len());
        let has_text = |row: &Row| is_usual(&row.1) && row.1.len() > usual.len();
        if let [first, rest @ ..] = &rows[..]
            && has_text(first)
            && !rest.is_empty()
            && !rest.iter().any(has_text)
        {
            body.warnings.push(format!(
                "line {}: {:?} is taken as a row with a note; if it is a title, start it with #",
                first.0,
                first.1.join(" ")
            ));
        }
        if rows.iter().any(has_text) {
            body.labels = usual.start;
            for (_, cells) in rows.iter_mut() {
                let span = numbers(cells).filter(|_| is_usual(cells)).unwrap_or(0..cells.len());
                let own: Vec<String> = cells.drain(span).collect();
                body.notes.push(std::mem::replace(cells, own).join(" ").trim().to_owned());
            }
        }
        Ok(body)
    }

    /// Refuses a title that looks like a row with a typing error.
    fn refuse_damaged(titles: &[Row], width: usize) -> Result<(), Problem> {
        let is_corner =
            |cells: &[String]| cells.len() > 3 && is_word(&cells[0]) && cells[1..].iter().all(|cell| is_number(cell));
        let suspect =
            |cells: &[String]| cells.len() == width && 2 * cells.iter().filter(|cell| is_number(cell)).count() >= width;
        match titles.iter().find(|row| suspect(&row.1)) {
            Some((line, cells)) if is_corner(cells) => {
                refuse!(
                    "line {line} starts with {:?} and goes on with numbers; if they are coordinates, leave that first field empty",
                    cells[0]
                )
            }
            Some((line, cells)) => {
                refuse!(
                    "line {line}: {:?} is neither a row of numbers nor a header; mend it, or start it with #",
                    cells.join(" ")
                )
            }
            None => Ok(()),
        }
    }

    /// Drops a first line that counts the rows or numbers the columns, and the rows' numbers under an empty corner.
    fn drop_numbering(&mut self, rows: &mut Vec<Row>, width: usize) {
        let [(line, cells), rest @ ..] = &rows[..] else { return };
        let line = *line;
        let count = |k: usize| cells.get(k).and_then(|cell| cell.parse::<usize>().ok());
        let numbered = |from: usize| cells.len() == width && counts(cells.iter().skip(from).map(String::as_str));
        let first_of = |row: &Row| row.1.first().cloned().unwrap_or_default();
        // pandas writes a corner, and so does a spreadsheet with coordinates along both edges.
        let has_corner = first_of(&rows[0]).is_empty()
            && rest.iter().all(|row| !first_of(row).is_empty())
            && (numbered(1)
                || (width > 3 && is_ordered(cells[1..].iter().cloned()) && is_ordered(rest.iter().map(first_of)))
                || cells.get(1..) == Some(&["0".into()]));
        let counts_rows = count(0) == Some(rest.len());
        let gives_shape =
            counts_rows && cells.len() < width && (cells.len() == 1 || (cells.len() == 2 && count(1) == Some(width)));
        let doubt = match () {
            () if rest.is_empty() => return,
            () if has_corner || gives_shape => None,
            () if counts_rows
                && width == 1
                && rest.len() > 2
                && rest.iter().any(|row| first_of(row).parse::<i64>().is_err()) =>
            {
                Some("the number of values")
            }
            () if numbered(0) && width > 3 => Some("the columns' numbers"),
            () if numbered(0) => {
                return self.warnings.push(format!("line {line} is taken as a row, but looks like the columns' numbers; if it is, name the columns there"));
            }
            () => return,
        };
        self.warnings.extend(doubt.map(|what| format!("line {line} is taken as {what}, and not as data")));
        self.understood.push(line);
        self.is_counted = gives_shape;
        rows.remove(0);
        rows.iter_mut().filter(|_| has_corner).for_each(|row| drop(row.1.remove(0)));
    }
}
