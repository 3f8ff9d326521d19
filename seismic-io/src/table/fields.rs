//! Cuts lines into fields, and finds out which separator a file uses.

/// A separator; a space stands for any run of white space.
pub(super) type Separator = char;

fn without_quoted(line: &str) -> String {
    line.split('"').step_by(2).collect::<Vec<_>>().join("_")
}

/// The separator of these lines. Commas separate unless something else does, and then they are decimal marks.
pub(super) fn detect<'a>(lines: impl Iterator<Item = &'a str>) -> Separator {
    let lines: Vec<String> = lines.take(200).map(|line| without_quoted(line.trim())).collect();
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

/// The trimmed fields without their quotes. Empty ones at the end are dropped.
pub(super) fn split(line: &str, separator: Separator) -> Vec<&str> {
    let (mut quoted, mut depth) = (false, 0_usize);
    let cut = |c: char| {
        quoted ^= c == '"';
        depth = (depth + usize::from(c == '(' || c == '[')).saturating_sub(usize::from(c == ')' || c == ']'));
        !quoted && depth == 0 && (c == separator || (separator == ' ' && c == '\t'))
    };
    let mut fields: Vec<&str> = line.split(cut).map(|field| field.trim().trim_matches('"').trim()).collect();
    if separator == ' ' {
        fields.retain(|field| !field.is_empty());
    }
    fields.truncate(fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1));
    fields
}
