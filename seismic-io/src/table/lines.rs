//! Comments, on their own lines and after data.

use crate::number::is_number;

const MARKS: [&str; 4] = ["#", "%", "!", "//"];
pub(super) const SEPARATORS: [char; 5] = [',', ';', '|', '\t', ' '];

/// Whether the text starts with a spreadsheet's error, such as `#DIV/0!`. That is a damaged field, and no comment.
fn is_damaged(text: &str) -> bool {
    let first = text.split(SEPARATORS).next().unwrap_or("");
    let shouts =
        first.len() > 3 && (first.ends_with(['!', '?']) || first.contains('/')) && !first.contains(char::is_lowercase);
    first.starts_with('#') && shouts
}

pub(super) fn is_comment(line: &str) -> bool {
    MARKS.iter().any(|mark| line.trim().starts_with(mark)) && !is_damaged(line.trim())
}

/// A line or a comment, without the marks that start it.
pub(super) fn unmarked(text: &str) -> &str {
    text.trim_start_matches(' ').trim_start_matches(['#', '%', '!', '/'])
}

/// The line without its comment. A mark starts one after a number, but not in a label such as `Shot #3`, nor in `10%`.
pub(super) fn uncommented(line: &str) -> &str {
    if is_comment(line) {
        return "";
    }
    let starts_note = |at: usize| {
        let (before, rest) = line.split_at(at);
        let Some(note) = MARKS.iter().find_map(|mark| rest.strip_prefix(mark)) else { return false };
        let last = before.rsplit(SEPARATORS).find(|word| !word.is_empty()).unwrap_or("");
        let is_percent = rest.starts_with('%')
            && !(before.ends_with(SEPARATORS) && note.trim_start().starts_with(char::is_alphabetic));
        let is_label = before.ends_with([',', ';', '|']) && note.starts_with(|c: char| c.is_ascii_digit());
        let follows_number = is_number(last.trim_matches('"')) && !is_percent && !is_label && !is_damaged(rest);
        follows_number || (before.ends_with(' ') && rest.starts_with("# "))
    };
    let mut marks = line.match_indices(['#', '%', '!', '/']).map(|mark| mark.0).take(8);
    marks.find(|&at| starts_note(at)).map_or(line, |at| &line[..at])
}
