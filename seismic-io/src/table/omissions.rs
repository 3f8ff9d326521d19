//! Lines that look like rows, and are in none.

use super::lines::{is_comment, unmarked};
use super::quoting::{restored, stand_in};
use super::{Table, fields};
use crate::number::is_number;

/// A warning names so many of them.
const NAMED: usize = 5;

impl Table {
    /// Whether these fields have numbers wherever the first row does.
    fn is_like_a_row(&self, cells: &[String]) -> bool {
        let Some((_, first)) = self.rows.first() else { return false };
        // Without a header, the rows have lost their labels.
        let labels = if self.header.is_some() { 0 } else { cells.len().saturating_sub(first.len()).min(1) };
        let mut numbers = first.iter().enumerate().filter(|(_, cell)| is_number(cell)).peekable();
        let is_filled = |k: usize| cells.get(k).is_some_and(|cell| is_number(cell));
        cells.len() <= self.header.as_ref().map_or(first.len() + usize::from(first.len() > 1), Vec::len)
            && numbers.peek().is_some()
            && (numbers.clone().all(|(k, _)| is_filled(k)) || numbers.all(|(k, _)| is_filled(k + labels)))
    }

    /// The doubts about the file's masked `lines`: a label such as `#1` starts a comment, and a stray quote joins lines.
    pub(super) fn omissions(&self, lines: &[(usize, &str)]) -> Vec<String> {
        let is_row = |text: &str| self.is_like_a_row(&fields::split(text, self.separator, false));
        let commented = lines.iter().filter(|(_, line)| is_comment(line) && is_row(unmarked(line)));
        let numbers: Vec<String> = commented.map(|line| line.0.to_string()).collect();
        let mut all = Vec::new();
        if !numbers.is_empty() {
            let more =
                if numbers.len() > NAMED { format!(" and {} more", numbers.len() - NAMED) } else { String::new() };
            all.push(format!(
                "what looks like a row is left out as a comment, on line {}{more}; if it is one, quote its label",
                numbers[..numbers.len().min(NAMED)].join(", ")
            ));
        }
        let joins_rows = |line: &str| restored(line).lines().filter(|part| is_row(part)).count() > 1;
        let joined = lines.iter().filter(|(_, line)| line.contains(stand_in('\n')) && joins_rows(line));
        all.extend(joined.take(NAMED).map(|(line, _)| {
            format!("a quote on line {line} joins lines that look like rows; if they are, remove it")
        }));
        all
    }
}
