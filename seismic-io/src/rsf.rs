//! Madagascar's regularly sampled format: a text header of `key=value` pairs, of which the last one counts.

use std::collections::HashMap;
use std::path::Path;

use crate::error::{load, refuse};
use crate::sample::Sample;
use crate::{Axis, Header, Problem, Values, Volume};

/// Ends the header when the data follow it in the same file.
const SEPARATOR: &[u8] = b"\x0c\x0c\x04";

fn pairs(header: &str) -> HashMap<&str, &str> {
    let words = header.lines().filter(|line| !line.trim_start().starts_with('#')).flat_map(|line| {
        let mut quoted = false;
        line.split(move |c: char| {
            quoted ^= c == '"';
            !quoted && c.is_whitespace()
        })
    });
    words.filter_map(|word| word.split_once('=')).map(|(key, value)| (key, value.trim_matches(['"', '\'']))).collect()
}

pub(crate) fn parse(bytes: &[u8], folder: &Path) -> Result<Volume<Values>, Problem> {
    let end = bytes.windows(SEPARATOR.len()).position(|window| window == SEPARATOR);
    let header = crate::text::decode(&bytes[..end.unwrap_or(bytes.len())])?;
    let keys = pairs(&header);
    if !keys.contains_key("n1") {
        refuse!("is not an RSF header: it has no n1");
    }
    let word = |key: &str| keys.get(key).map(|word| word.trim().to_lowercase()).filter(|word| !word.is_empty());
    let number = |key: String| match word(&key).map(|text| (text.parse::<f64>(), text)) {
        Some((Ok(value), _)) if value.is_finite() => Ok(Some(value)),
        Some((_, text)) => refuse!("{key}={text} is not a number"),
        None => Ok(None),
    };
    let mut shape = Vec::new();
    let mut said = Header { unit: word("unit"), ..Header::default() };
    for axis in (1..=9).rev() {
        let text = keys.get(format!("n{axis}").as_str()).unwrap_or(&"1");
        let Ok(count) = text.parse::<usize>() else { refuse!("n{axis}={text} is not a count") };
        if count != 1 || axis == 1 || !shape.is_empty() {
            shape.push(count);
            let label = word(&format!("label{axis}"));
            let unit = word(&format!("unit{axis}"));
            said.axes.push(Axis {
                step: number(format!("d{axis}"))?,
                origin: number(format!("o{axis}"))?,
                label,
                unit,
            });
        }
    }
    let external;
    let data = match (end, keys.get("in").copied()) {
        (Some(end), _) => &bytes[end + SEPARATOR.len()..],
        (None, None | Some("stdin")) => refuse!("names no data file (in=), and no data follow its header"),
        (None, Some(name)) => {
            // Headers keep the path on the machine that wrote them; the data usually travel beside them.
            let beside = folder.join(Path::new(name).file_name().unwrap_or_default());
            let path = Some(folder.join(name)).filter(|path| path.exists()).unwrap_or(beside);
            external = load(&path).map_err(|problem| Problem::Content(format!("its data file {name} {problem}")))?;
            said.data_file = Some(path);
            &external
        }
    };
    let format = keys.get("data_format").unwrap_or(&"native_float");
    let (form, kind) = format.split_once('_').unwrap_or(("native", format));
    let code = match kind {
        "float" => "f4",
        "double" => "f8",
        "int" => "i4",
        "short" => "i2",
        "long" => "i8",
        "char" => "i1",
        "uchar" => "u1",
        _ => refuse!("data_format={format} is not a real number type"),
    };
    let volume = match form {
        "native" | "xdr" => {
            let sample = if form == "xdr" { Sample::parse(code)?.swapped() } else { Sample::parse(code)? };
            let values = sample.array(data, &shape)?;
            if sample.is_swapped(data) {
                let other = if form == "xdr" { "native" } else { "xdr" };
                refuse!(
                    "is noise as {format}, but makes sense in the other byte order; write data_format=\"{other}_{kind}\" in its header"
                );
            }
            Volume::new(shape, values)
        }
        "ascii" => {
            let numbers: Result<Vec<f64>, _> =
                String::from_utf8_lossy(data).split_whitespace().map(str::parse).collect();
            let Ok(numbers) = numbers else { refuse!("its ASCII data hold something that is not a number") };
            Volume::new(vec![numbers.len()], numbers.into()).reshaped(&shape)?
        }
        _ => refuse!("data_format={format} is not native, xdr or ascii"),
    };
    Ok(Volume { header: said, ..volume })
}

/// Whether the file starts as a header does, with the length of an axis and the place of the data.
pub(crate) fn is_marked(bytes: &[u8]) -> bool {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(1 << 16)]);
    ["n1=", "in="].iter().all(|key| head.split_whitespace().any(|word| word.starts_with(key)))
}
