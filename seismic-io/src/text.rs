//! Text as editors and spreadsheets save it.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{parse_file, refuse};
use crate::{Problem, ReadError};

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and otherwise Windows-1252. Line ends become `\n`.
///
/// # Errors
/// If the file is unreadable, or is not text.
pub fn read_text(path: &Path) -> Result<String, ReadError> {
    parse_file(path, decode)
}

fn encoding(bytes: &[u8]) -> &'static Encoding {
    // Without a mark, UTF-16 shows as a zero beside most characters.
    let zeros = |first: usize| 4 * bytes.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    match Encoding::for_bom(bytes) {
        Some((marked, _)) => marked,
        None if zeros(1) > bytes.len() => UTF_16LE,
        None if zeros(0) > bytes.len() => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    }
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String, Problem> {
    let text = encoding(bytes).decode(bytes).0;
    if text.starts_with("PK\x03\x04") {
        refuse!("is a spreadsheet or an archive; save it as CSV or plain text");
    }
    // Old DOS tools end a file with Ctrl-Z, and joined files have marks inside.
    let text = text.trim_end_matches(['\x1a', '\0']).replace("\r\n", "\n").replace('\r', "\n").replace('\u{feff}', "");
    if text.contains('\0') {
        refuse!("is not text in UTF-8, UTF-16 or Windows-1252");
    }
    Ok(text)
}

pub(crate) fn looks_like_text(bytes: &[u8]) -> bool {
    decode(&bytes[..bytes.len().min(4096)]).is_ok_and(|text| {
        let plain = text.chars().filter(|&c| c.is_ascii_graphic() || c.is_whitespace()).count();
        10 * plain > 9 * text.chars().count() && text.contains(|c: char| c.is_ascii_digit())
    })
}
