//! Tables of numbers as people save them.

mod fields;

use std::path::Path;

use crate::error::{parse_file, refuse};
use crate::number::{self, is_number};
use crate::{Problem, ReadError, Volume};

/// The heading of a column, such as `Depth (km)`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// In lower case, with words joined by `_`: `depth`.
    pub name: String,
    /// What stood in brackets, in lower case: `km`.
    pub unit: Option<String>,
}

/// The rows of a text table, below any title and header.
///
/// Fields may be separated by commas, semicolons, bars, tabs or spaces, and quoted. Blank rows and comments after `#`,
/// `%`, `!` or `//` are skipped. The decimal mark is found from the numbers themselves.
#[derive(Clone, Debug)]
pub struct Table {
    header: Option<Vec<Column>>,
    /// The line number and the fields.
    rows: Vec<(usize, Vec<String>)>,
    /// `None` if nothing in the file settles it.
    decimal_mark: Option<char>,
    separator: char,
}

fn columns(line: &str, separator: char) -> Vec<Column> {
    let mut all: Vec<Column> = Vec::new();
    for field in fields::split(line.trim_start_matches(['#', '%', '!', '/']), separator) {
        let field = field.to_lowercase();
        let (name, unit) = field.split_once(['(', '[']).map_or((&*field, None), |(name, unit)| (name, Some(unit)));
        let unit = unit.map(|unit| unit.trim_end_matches([')', ']']).trim().to_owned());
        let words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
        match all.last_mut() {
            Some(last) if words.is_empty() && unit.is_some() => last.unit = unit,
            _ => all.push(Column { name: words.join("_"), unit }),
        }
    }
    all
}

fn uncommented(line: &str) -> &str {
    let starts = |mark: &&str| line.trim_start().starts_with(mark);
    // A row that starts with a spreadsheet's error, such as `#DIV/0!`, is a damaged row and not a comment.
    let first = line.trim().split([',', ';', '|', '\t', ' ']).next().unwrap_or("");
    let damaged =
        first.len() > 3 && (first.ends_with(['!', '?']) || first.contains('/')) && !first.contains(char::is_lowercase);
    if ["#", "%", "!", "//"].iter().any(starts) && !(damaged && first.starts_with('#')) {
        return "";
    }
    line.split_once(" # ").map_or(line, |(data, _)| data)
}

impl Table {
    /// Reads a file. The first line whose headings satisfy `is_header` is the header, and any before it are titles.
    /// Without a header, the table starts at the first line of numbers.
    ///
    /// # Errors
    /// If the file is unreadable, is not text, or mixes decimal marks.
    pub fn read(path: &Path, is_header: impl Fn(&[Column]) -> bool) -> Result<Self, ReadError> {
        parse_file(path, |bytes| Self::parse(bytes, is_header))
    }

    /// Reads a file's contents.
    ///
    /// # Errors
    /// As [`Table::read`].
    pub fn parse(bytes: &[u8], is_header: impl Fn(&[Column]) -> bool) -> Result<Self, Problem> {
        let text = crate::text::decode(bytes)?;
        let filled = |line: &str| line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c));
        let lines: Vec<(usize, &str)> = (1..).zip(text.lines()).filter(|line| filled(line.1)).collect();
        let data =
            |from: usize| lines[from..].iter().map(|&(n, line)| (n, uncommented(line))).filter(|line| filled(line.1));
        let numeric =
            |line: &str| line.split([',', ';', '|', '\t', ' ', '"']).all(|word| word.is_empty() || is_number(word));
        let mut separator =
            fields::detect(data(0).map(|line| line.1).filter(|line| line.contains(|c: char| c.is_ascii_digit())).rev());
        // A header has no numbers in it, so it shows the separator more surely than the rows do.
        let mut header = None;
        for (k, &(_, line)) in lines.iter().enumerate().take(100) {
            let own = [';', '|', '\t', ','].into_iter().find(|&mark| line.contains(mark)).unwrap_or(' ');
            let shared = data(k + 1).take(1).all(|row| row.1.contains(own) || own == ' ');
            if is_header(&columns(line, own)) && data(k + 1).take(1).all(|row| !is_header(&columns(row.1, separator))) {
                separator = if shared && own != ' ' { own } else { separator };
                header = Some((k + 1, columns(line, own)));
                if !uncommented(line).is_empty() {
                    break;
                }
            } else if numeric(line) && header.is_some() {
                break;
            }
        }
        let start = header.as_ref().map_or(0, |header| header.0);
        let cut = |line| fields::split(line, separator).into_iter().map(str::to_owned).collect::<Vec<_>>();
        let mut rows: Vec<(usize, Vec<String>)> = data(start).map(|(number, line)| (number, cut(line))).collect();
        if let Some((_, columns)) = &mut header {
            Self::take_units(columns, &mut rows)?;
        } else {
            if separator == '\t' {
                rows = data(0)
                    .map(|(n, line)| (n, fields::split(line, ' ').into_iter().map(str::to_owned).collect()))
                    .collect();
            }
            Self::drop_titles(&mut rows)?;
        }
        let mut proofs = rows.iter().flat_map(|(line, cells)| {
            cells.iter().filter_map(move |cell| Some((number::proven_mark(cell)?, line, cell)))
        });
        let first = proofs.next();
        if let Some(((_, line, cell), (_, other_line, other))) =
            first.and_then(|a| Some((a, proofs.find(|b| b.0 != a.0)?)))
        {
            refuse!("mixes decimal marks: {cell:?} on line {line} and {other:?} on line {other_line}; use one of them");
        }
        Ok(Self { header: header.map(|header| header.1), decimal_mark: first.map(|proof| proof.0), rows, separator })
    }

    /// Moves a row of units into the header, and refuses a row of totals, which would pass for data.
    fn take_units(columns: &mut [Column], rows: &mut Vec<(usize, Vec<String>)>) -> Result<(), Problem> {
        if rows.first().is_some_and(|row| !row.1.concat().contains(|c: char| c.is_ascii_digit())) {
            for (column, cell) in columns.iter_mut().zip(rows.remove(0).1) {
                let unit = cell.trim_matches(['(', ')', '[', ']', '-', ' ']).to_lowercase();
                column.unit = Some(unit).filter(|unit| !unit.is_empty()).or(column.unit.take());
            }
        }
        let summary = |cell: &String| {
            ["total", "totals", "sum", "mean", "average"].contains(&cell.to_lowercase().trim_end_matches(':'))
        };
        match rows.iter().find(|row| row.1.iter().any(summary)) {
            Some((line, _)) => refuse!("line {line} looks like a row of totals; delete it"),
            None => Ok(()),
        }
    }

    /// Drops the lines before the first one of numbers. One that looks like a row with a typing error is refused.
    fn drop_titles(rows: &mut Vec<(usize, Vec<String>)>) -> Result<(), Problem> {
        let numbers = |cells: &[String]| cells.iter().filter(|cell| is_number(cell)).count();
        let full = |cells: &[String]| numbers(cells) > 0 && cells.iter().all(|cell| cell.is_empty() || is_number(cell));
        let first = rows.iter().position(|row| full(&row.1)).unwrap_or(rows.len());
        let width = rows.get(first).or(rows.last()).map_or(0, |row| row.1.len());
        let suspect = |cells: &[String]| cells.len() == width && 2 * numbers(cells) >= width;
        if let Some((line, cells)) = rows[..first].last().filter(|row| suspect(&row.1)) {
            refuse!(
                "line {line}: {:?} is neither a row of numbers nor a header; mend it, or start it with #",
                cells.join(" ")
            );
        }
        rows.drain(..first);
        Ok(())
    }

    /// The headings, if there is a header.
    pub fn header(&self) -> Option<&[Column]> {
        self.header.as_deref()
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The line of the file, from 1, that a row came from.
    pub fn line(&self, row: usize) -> usize {
        self.rows[row].0
    }

    /// The number of fields in a row, up to its last filled one.
    pub fn width(&self, row: usize) -> usize {
        self.rows[row].1.len()
    }

    /// The number in a field, or `None` if it is empty.
    ///
    /// # Errors
    /// If it is not a number, or is one like `1,234` that the file leaves ambiguous.
    pub fn number(&self, row: usize, column: usize) -> Result<Option<f64>, Problem> {
        let (line, cells) = &self.rows[row];
        let Some(cell) = cells.get(column).filter(|cell| !cell.is_empty()) else { return Ok(None) };
        let place = || format!("line {line}, column {}", column + 1);
        let Some(value) = number::parse(cell, self.decimal_mark.unwrap_or('.')) else {
            refuse!("{}: {cell:?} is not a number", place());
        };
        // Semicolons come from the locales that group thousands with a point.
        if self.decimal_mark.is_none() && (cell.contains(',') || (cell.contains('.') && self.separator == ';')) {
            let other = number::parse(cell, ',').unwrap_or(value);
            refuse!(
                "{}: {cell:?} may mean {value} or {other}; write it without grouping, or with more decimals",
                place()
            );
        }
        Ok(Some(value))
    }

    /// All rows as an array: (row, column), or (row) for a single column.
    pub(crate) fn grid(&self) -> Result<Volume, Problem> {
        let (width, mut values) = (self.rows.first().map_or(0, |row| row.1.len()), Vec::new());
        for row in 0..self.rows() {
            if self.width(row) != width {
                refuse!(
                    "line {} has {} values, but line {} has {width}",
                    self.line(row),
                    self.width(row),
                    self.line(0)
                );
            }
            for column in 0..width {
                let Some(value) = self.number(row, column)? else {
                    refuse!("line {}, column {} is empty", self.line(row), column + 1);
                };
                values.push(value);
            }
        }
        Ok(Volume::new(if width == 1 { vec![self.rows()] } else { vec![self.rows(), width] }, values))
    }
}
