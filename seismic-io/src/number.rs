//! Numbers as people write them: with either decimal mark, grouped digits, or Fortran's exponent.

/// Removes what does not change a number's meaning.
fn tidy(cell: &str) -> String {
    let cell = cell.trim().trim_start_matches('\'');
    let grouping = |c: char| c.is_whitespace() || c == '\'' || c == '\u{2019}';
    let mut groups = cell.split(grouping).skip(1);
    let grouped = groups.all(|group| group.bytes().take_while(u8::is_ascii_digit).count() == 3);
    let plain = |c: char| match c {
        '\u{2212}' | '\u{2013}' => '-',
        'd' | 'D' => 'e',
        c => c,
    };
    cell.chars().filter(|&c| !(grouped && grouping(c))).map(plain).collect()
}

/// The value if `mark` is the decimal mark, and the other of comma and point groups thousands.
pub(crate) fn parse(cell: &str, mark: char) -> Option<f64> {
    let text = tidy(cell);
    let group = if mark == '.' { ',' } else { '.' };
    let (whole, fraction) = text.split_once(mark).map_or((text.as_str(), None), |(whole, rest)| (whole, Some(rest)));
    if let Some((first, rest)) = whole.trim_start_matches(['-', '+']).split_once(group) {
        let digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let leads = (1..=3).contains(&first.len()) && !first.starts_with('0') && digits(first);
        if !leads || rest.split(group).any(|part| part.len() != 3 || !digits(part)) {
            return None;
        }
    }
    let whole = whole.replace(group, "");
    fraction.map_or_else(|| whole.parse(), |fraction| format!("{whole}.{fraction}").parse()).ok()
}

/// Whether a cell is a number under either convention.
pub(crate) fn is_number(cell: &str) -> bool {
    parse(cell, '.').or_else(|| parse(cell, ',')).is_some()
}

/// The decimal mark that a cell proves, if it is a number under one convention only.
pub(crate) fn proven_mark(cell: &str) -> Option<char> {
    match cell.contains(['.', ',']).then(|| (parse(cell, '.'), parse(cell, ',')))? {
        (Some(_), None) => Some('.'),
        (None, Some(_)) => Some(','),
        _ => None,
    }
}
