//! Quoted fields, as RFC 4180 has them: a quote opens one only at a field's start, two stand for one, and it may span lines.
//!
//! The separator is not known yet when they are found. So the marks inside them are replaced by stand-ins, which nothing
//! else looks at, and are put back once the lines are cut into fields.

use super::lines::{SEPARATORS, is_comment};

/// A stand-in is its ASCII character, moved to this private plane of Unicode.
const PLANE: u32 = 0xf_0000;
const MARKS: &str = ",;|\t \n\"#%!/()[]";

pub(super) fn stand_in(mark: char) -> char {
    if MARKS.contains(mark) { char::from_u32(PLANE + u32::from(mark)).unwrap_or(mark) } else { mark }
}

pub(super) fn restored(text: &str) -> String {
    let own = |c: char| u32::from(c).checked_sub(PLANE).and_then(|code| u8::try_from(code).ok()).map_or(c, char::from);
    text.chars().map(own).collect()
}

/// A field without the quotes around it.
pub(super) fn unquoted(field: &str) -> String {
    let field = field.trim();
    restored(field.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field)).trim().to_owned()
}

/// The length of the quotation whose opening quote is just before `text`, if its closing one ends a field.
fn quoted_length(text: &str) -> Option<usize> {
    let mut from = 0;
    loop {
        let quote = from + text[from..].find('"')?;
        match text[quote + 1..].chars().next() {
            Some('"') => from = quote + 2,
            next => return next.is_none_or(|c| c == '\n' || SEPARATORS.contains(&c)).then_some(quote),
        }
    }
}

/// The text with stand-ins for the marks in quotations, and for the quotes that open none, such as an inch mark.
pub(super) fn masked(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let mut rest = text;
    let mut line_start = 0;
    while let Some((before, after)) = rest.split_once('"') {
        line_start = before.rfind('\n').map_or(line_start, |end| out.len() + end + 1);
        out.push_str(before);
        let line = &out[line_start..];
        let ends_field = |text: &str| text.is_empty() || text.ends_with(SEPARATORS);
        // After a space or in a comment it may be an inch mark, which must not swallow the next line.
        let may_span_lines = ends_field(line.trim_end_matches(' ')) && !is_comment(line);
        let length = ends_field(line).then(|| quoted_length(after)).flatten();
        match length.filter(|&length| may_span_lines || !after[..length].contains('\n')) {
            Some(length) => {
                out.push('"');
                out.extend(after[..length].replace("\"\"", "\"").chars().map(stand_in));
                out.push('"');
                rest = &after[length + 1..];
            }
            None => {
                out.push(stand_in('"'));
                rest = after;
            }
        }
    }
    out + rest
}

/// The lines of a masked text, with the numbers that they start on in the file.
pub(super) fn numbered_lines(masked: &str) -> impl Iterator<Item = (usize, &str)> {
    masked.lines().scan(1, |next, line| {
        let number = *next;
        *next += 1 + line.matches(stand_in('\n')).count();
        Some((number, line))
    })
}
