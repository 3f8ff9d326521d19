//! ESRI's ASCII grids: lines such as `ncols 20`, and then the values, row by row from the north.

use std::collections::HashMap;

use crate::error::refuse;
use crate::{Axis, Header, Problem, Volume, number, text};

const KEYS: [&str; 10] =
    ["ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value"];

pub(crate) fn is_marked(bytes: &[u8]) -> bool {
    let head = text::decode(&bytes[..bytes.len().min(512)]).unwrap_or_default().to_lowercase();
    let has = |key: &str| head.lines().any(|line| line.split_whitespace().next() == Some(key));
    has("ncols") && has("nrows")
}

/// The values as (y, x), with NaN for those that are missing. The step along y is negative.
pub(crate) fn parse(bytes: &[u8]) -> Result<Volume, Problem> {
    let text = text::decode(bytes)?;
    // No program groups the digits here, so a comma is a decimal mark.
    let value = |word: &str| match number::parse(&word.replace(',', "."), '.') {
        Some(value) => Ok(value),
        None => refuse!("holds {word:?}, which is not a number"),
    };
    let mut words = text.split_whitespace().peekable();
    let mut keys = HashMap::new();
    while let Some(&key) = words.peek().and_then(|word| KEYS.iter().find(|key| key.eq_ignore_ascii_case(word))) {
        keys.insert(key, value(words.nth(1).unwrap_or(""))?);
    }
    let mut values: Vec<f64> = words.map(value).collect::<Result<_, _>>()?;
    // Writers print the mark with fewer digits than the header gives it.
    let is_missing =
        |value: f64| keys.get("nodata_value").is_some_and(|mark| (value - mark).abs() <= 1e-6 * mark.abs());
    values.iter_mut().filter(|value| is_missing(**value)).for_each(|value| *value = f64::NAN);

    let [rows, columns] = ["nrows", "ncols"].map(|key| keys.get(key).map_or(0, |&count| count as usize));
    if rows.checked_mul(columns) != Some(values.len()) || values.is_empty() {
        refuse!("holds {} values, but its header gives {rows} rows of {columns}", values.len());
    }
    // The step, and the centre of the first cell.
    let along = |name: &str| {
        let step = keys.get(&*format!("d{name}")).or(keys.get("cellsize")).copied().filter(|&step| step > 0.0);
        let [corner, centre] = ["corner", "center"].map(|place| keys.get(&*format!("{name}ll{place}")).copied());
        match step.and_then(|step| Some((step, centre.or(corner.map(|corner| corner + step / 2.0))?))) {
            Some(placed) => Ok(placed),
            None => refuse!("its header needs {name}llcorner and a positive cellsize"),
        }
    };
    let (dx, west) = along("x")?;
    let (dy, south) = along("y")?;
    let axis = |name: &str, step: f64, origin: f64| Axis {
        step: Some(step),
        origin: Some(origin),
        label: Some(name.into()),
        unit: None,
    };
    let axes = vec![axis("y", -dy, south + (rows - 1) as f64 * dy), axis("x", dx, west)];
    Ok(Volume { header: Header { axes, ..Header::default() }, ..Volume::new(vec![rows, columns], values) })
}
