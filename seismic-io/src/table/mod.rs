//! Tables of numbers as people save them.

mod fields;
mod grid;
mod lines;
mod omissions;
mod quoting;
mod unheaded;

use std::path::Path;

use self::lines::{uncommented, unmarked};
use crate::error::{parse_file, refuse};
use crate::number::{self, is_number};
use crate::{Problem, ReadError};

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
///
/// What may hold data and is in no row is kept, for the caller to understand or to name: see [`Table::heading`],
/// [`Table::remarks`], [`Table::note`] and [`Table::warnings`].
#[derive(Clone, Debug)]
pub struct Table {
    header: Option<Vec<Column>>,
    /// The line number and the fields.
    rows: Vec<(usize, Vec<String>)>,
    /// `None` if nothing in the file settles it.
    decimal_mark: Option<char>,
    separator: char,
    /// The lines above the header, or without one above the first row, with their numbers.
    titles: Vec<(usize, String)>,
    /// The comments among and after the rows.
    comments: Vec<(usize, String)>,
    heading: Option<(usize, Vec<Column>)>,
    is_counted: bool,
    /// Without a header, the text before and after the numbers of each row; empty if no row has any.
    notes: Vec<String>,
    warnings: Vec<String>,
}

/// The separator of a line that has no numbers in it.
fn own_separator(line: &str) -> char {
    [';', '|', '\t', ','].into_iter().find(|&mark| line.contains(mark)).unwrap_or(' ')
}

fn columns(line: &str, separator: char) -> Vec<Column> {
    let mut all: Vec<Column> = Vec::new();
    for field in fields::split(unmarked(line), separator, true) {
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
        let text = quoting::masked(&crate::text::decode(bytes)?);
        let filled = |line: &str| line.contains(|c: char| !c.is_whitespace() && !",;|\"".contains(c));
        let lines: Vec<(usize, &str)> = quoting::numbered_lines(&text).filter(|line| filled(line.1)).collect();
        let data =
            |from: usize| lines[from..].iter().map(|&(n, line)| (n, uncommented(line))).filter(|line| filled(line.1));
        let numeric = |line: &str| {
            quoting::restored(line)
                .split([',', ';', '|', '\t', ' ', '"'])
                .all(|word| word.is_empty() || is_number(word))
        };
        let mut separator =
            fields::detect(data(0).map(|line| line.1).filter(|line| line.contains(|c: char| c.is_ascii_digit())).rev());
        // A header has no numbers in it, so it shows the separator more surely than the rows do.
        let mut header = None;
        for (k, &(_, line)) in lines.iter().enumerate().take(100) {
            let own = own_separator(line);
            let next = lines[k + 1..].iter().map(|next| next.1).find(|next| filled(uncommented(next)));
            let is_as_wide = |next: &str| next.matches(own).count() == line.matches(own).count();
            let shared = next.is_none_or(|next| uncommented(next).contains(own) || is_as_wide(next));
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
        let cut = |line| fields::split(line, separator, false);
        // A mark in a label starts no comment if the row needs the rest of its line to fill the header.
        let header_width = header.as_ref().map_or(0, |header| header.1.len());
        let row = |line| match cut(uncommented(line)) {
            short if separator != ' ' && short.len() < header_width && cut(line).len() == header_width => cut(line),
            cells => cells,
        };
        let with_data = lines[start..].iter().filter(|line| filled(uncommented(line.1)));
        let mut rows: Vec<(usize, Vec<String>)> = with_data.map(|&(number, line)| (number, row(line))).collect();
        let mut body = unheaded::Body::default();
        if let Some((_, columns)) = &mut header {
            Self::take_units(columns, &mut rows)?;
            body.is_counted =
                columns.len() > 1 && rows.first().is_some_and(|row| row.1 == [(rows.len() - 1).to_string()]);
            rows.drain(..usize::from(body.is_counted));
        } else {
            if separator == '\t' {
                let has_corner = |line: &str| line.starts_with('\t') && data(0).any(|other| !other.1.starts_with('\t'));
                let cut = |line| {
                    has_corner(line).then(String::new).into_iter().chain(fields::split(line, ' ', false)).collect()
                };
                rows = data(0)
                    .enumerate()
                    .map(|(k, (n, line))| (n, cut(if k == 0 { line } else { line.trim() })))
                    .collect();
            }
            body = unheaded::Body::find(&mut rows)?;
        }
        let first_line = start.checked_sub(1).map_or(rows.first().map_or(usize::MAX, |row| row.0), |k| lines[k].0);
        let header_line = if header.is_some() { first_line } else { 0 };
        let above =
            lines.iter().take_while(|line| line.0 < first_line).filter(|line| !body.understood.contains(&line.0));
        let titles: Vec<(usize, String)> = above.map(|&(number, line)| (number, line.trim().to_owned())).collect();
        let width = rows.first().map_or(0, |row| row.1.len()) + body.labels;
        // Words with a bare number among them are a title, such as Geopsy's "Layered model 1: value=0.4".
        let is_sentence = |line: &str| own_separator(line) == ' ' && line.split([' ', ':']).any(is_number);
        let nearest = titles.iter().rev().take(2).filter(|(_, line)| !is_sentence(line));
        let mut headings = nearest.map(|(number, line)| (*number, columns(line, own_separator(line))));
        // Of two such lines, the lower holds units.
        let heading = headings.rfind(|(_, all)| {
            header.is_none()
                && all.len() == width
                && !all.iter().all(|column| is_number(&column.name.replace('_', ".")))
        });
        let heading = heading.map(|(number, all)| (number, all[body.labels..].to_vec()));
        let titles = titles.into_iter().map(|(number, line)| (number, quoting::restored(&line))).collect();
        let comments =
            lines.iter().filter(|line| line.0 >= first_line && line.0 != header_line).filter_map(|&(number, line)| {
                Some((number, quoting::restored(line[uncommented(line).len()..].trim())))
                    .filter(|comment| !comment.1.is_empty())
            });
        let comments = comments.collect();
        let mut proofs = rows.iter().flat_map(|(line, cells)| {
            cells.iter().filter_map(move |cell| Some((number::proven_mark(cell)?, line, cell)))
        });
        let first = proofs.next();
        if let Some(((_, line, cell), (_, other_line, other))) =
            first.and_then(|a| Some((a, proofs.find(|b| b.0 != a.0)?)))
        {
            refuse!("mixes decimal marks: {cell:?} on line {line} and {other:?} on line {other_line}; use one of them");
        }
        let header = header.map(|header| header.1);
        let decimal_mark = first.map(|proof| proof.0);
        let unheaded::Body { notes, warnings, is_counted, .. } = body;
        let mut table =
            Self { header, rows, decimal_mark, separator, titles, comments, heading, notes, is_counted, warnings };
        table.warnings.extend(table.omissions(&lines));
        Ok(table)
    }

    /// Moves a row of units into the header, and refuses a row of totals, which would pass for data.
    fn take_units(columns: &mut [Column], rows: &mut Vec<(usize, Vec<String>)>) -> Result<(), Problem> {
        if rows.first().is_some_and(|row| {
            !row.1.iter().any(|cell| is_number(cell) || cell.starts_with(|c: char| c.is_ascii_digit()))
        }) {
            let (line, cells) = rows.remove(0);
            if let Some(cell) = cells.iter().find(|cell| cell.starts_with('#') || cell.eq_ignore_ascii_case("n/a")) {
                refuse!("line {line} has {cell:?} in place of a number; mend it, or delete it");
            }
            for (column, cell) in columns.iter_mut().zip(cells) {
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

    /// The headings, if there is a header.
    pub fn header(&self) -> Option<&[Column]> {
        self.header.as_deref()
    }

    /// Without a header: the number and the headings of a line above the rows that has one field for each column. The
    /// caller did not recognise it.
    pub fn heading(&self) -> Option<(usize, &[Column])> {
        self.heading.as_ref().map(|(line, columns)| (*line, &columns[..]))
    }

    /// The titles and comments above the table, with their line numbers. They include any [`heading`](Self::heading).
    pub fn titles(&self) -> impl Iterator<Item = (usize, &str)> {
        self.titles.iter().map(|(line, text)| (*line, &**text))
    }

    /// The [titles](Self::titles), and the comments among the rows and after them.
    pub fn remarks(&self) -> impl Iterator<Item = (usize, &str)> {
        self.titles.iter().chain(&self.comments).map(|(line, text)| (*line, &**text))
    }

    /// Whether a line before the rows gives their number.
    pub fn is_counted(&self) -> bool {
        self.is_counted
    }

    /// Without a header: the label before a row's numbers and the note after them.
    pub fn note(&self, row: usize) -> &str {
        self.notes.get(row).map_or("", |note| note)
    }

    /// Lines that may have been misread.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// A field as it was written.
    pub fn text(&self, row: usize, column: usize) -> &str {
        self.rows[row].1.get(column).map_or("", |cell| cell)
    }

    /// Whether a column numbers the rows, from 0 or from 1.
    pub fn is_index(&self, column: usize) -> bool {
        unheaded::counts((0..self.rows()).map(|row| self.text(row, column)))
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
}
