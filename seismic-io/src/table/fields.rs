//! Cuts lines into fields, and finds out which separator a file uses.

use super::quoting::unquoted;

/// A separator; a space stands for any run of white space.
pub(super) type Separator = char;

/// The separator of these lines. Commas separate unless something else does, and then they are decimal marks.
pub(super) fn detect<'a>(lines: impl Iterator<Item = &'a str>) -> Separator {
    let lines: Vec<&str> = lines.take(200).map(str::trim).collect();
    let most = |test: &dyn Fn(&str) -> bool| 2 * lines.iter().filter(|line| test(line)).count() > lines.len();
    let loose_comma = |line: &str| line.split_whitespace().any(|word| word.starts_with(',') || word.ends_with(','));
    let one_word = |line: &str| !line.contains([' ', '\t']);
    // `Station 1,100,20` has commas between fields; `100,5 20,25` has at most one in each.
    let crowded = |line: &str| line.split_whitespace().any(|word| word.matches(',').count() > 1);
    match [';', '|'].into_iter().find(|&mark| most(&|line| line.contains(mark))) {
        Some(mark) => mark,
        None if most(&loose_comma) => ',',
        None if most(&|line| line.contains('\t')) => '\t',
        None if most(&|line| line.contains(',') && (one_word(line) || crowded(line))) => ',',
        None => ' ',
    }
}

/// The trimmed fields of a [masked](super::quoting::masked) line. Empty ones at the end are dropped.
///
/// Spaces do not separate within brackets, as in `x (in km)`. In a `heading`, nothing does.
pub(super) fn split(line: &str, separator: Separator, heading: bool) -> Vec<String> {
    let count = |brackets: [char; 2]| line.matches(brackets).count();
    let has_brackets = (heading || separator == ' ') && count(['(', '[']) == count([')', ']']);
    let mut depth = 0_usize;
    let cut = |c: char| {
        depth = (depth + usize::from(c == '(' || c == '[')).saturating_sub(usize::from(c == ')' || c == ']'));
        (depth == 0 || !has_brackets) && (c == separator || (separator == ' ' && c == '\t'))
    };
    let mut fields: Vec<String> =
        line.split(cut).filter(|field| separator != ' ' || !field.is_empty()).map(unquoted).collect();
    fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
    fields
}
