//! NumPy's `.npy` arrays.

use std::io::{self, Write};
use std::path::Path;

use num_complex::Complex64;

use crate::error::{parse_file, refuse};
use crate::sample::Sample;
use crate::{Problem, ReadError, Values, Volume, write_atomically};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit.
const MOST_AXES: usize = 64;
/// The data start at a multiple of this many bytes.
const ALIGNMENT: usize = 64;

/// The type string, the shape, whether it is in Fortran order, and the data.
type Parts<'a> = (String, Vec<usize>, bool, &'a [u8]);

fn split(bytes: &[u8]) -> Result<Parts<'_>, Problem> {
    let (start, length) = match bytes.strip_prefix(MAGIC) {
        Some(&[1, _, a, b, ..]) => (10, usize::from(u16::from_le_bytes([a, b]))),
        Some(&[2 | 3, _, a, b, c, d, ..]) => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => refuse!("is not a NumPy .npy file, or is truncated; save one array with numpy.save"),
    };
    let Some((header, data)) = bytes.split_at_checked(start + length) else {
        refuse!("is truncated inside its header")
    };
    let text = String::from_utf8_lossy(&header[start..]).replace('"', "'");
    // The header is a Python dictionary. This is the text of one entry, and all after it.
    let entry = |key: &str| match text
        .split_once(&format!("'{key}'"))
        .and_then(|(_, rest)| rest.trim_start().strip_prefix(':'))
    {
        Some(value) => Ok(value.trim_start()),
        None => refuse!("has a bad header, without {key:?}"),
    };
    let within =
        |value: &'_ str, open: char, close: char| Some(value.strip_prefix(open)?.split_once(close)?.0.to_owned());
    let Some(dtype) = within(entry("descr")?.trim_start_matches('u'), '\'', '\'') else {
        refuse!("holds records, not a plain array of numbers")
    };
    let fortran = match entry("fortran_order")? {
        order if order.starts_with("True") => true,
        order if order.starts_with("False") => false,
        _ => refuse!("has a bad header: its fortran_order is neither True nor False"),
    };
    // Python 2 wrote long integers as `12L`.
    let count = |text: &str| text.trim().trim_end_matches(['L', 'l']).parse::<usize>().ok();
    let counts =
        |list: String| list.split(',').filter(|text| !text.trim().is_empty()).map(count).collect::<Option<Vec<_>>>();
    let Some(shape) = within(entry("shape")?, '(', ')').and_then(counts).filter(|shape| shape.len() <= MOST_AXES)
    else {
        refuse!("has a bad header: its shape is not a list of counts")
    };
    if shape.iter().try_fold(1_usize, |total, &n| total.checked_mul(n.max(1))).is_none() {
        refuse!("has a header that claims far more than the file holds");
    }
    Ok((dtype, shape, fortran, data))
}

fn c_order(shape: Vec<usize>, fortran: bool, values: Values) -> Volume<Values> {
    if !fortran {
        return Volume::new(shape, values);
    }
    let reversed: Vec<usize> = (0..shape.len()).rev().collect();
    Volume::new(shape.into_iter().rev().collect(), values).reordered(&reversed)
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Volume<Values>, Problem> {
    let (dtype, shape, fortran, data) = split(bytes)?;
    let values = Sample::parse(&dtype)?.array(data, &shape)?;
    Ok(c_order(shape, fortran, values))
}

/// The shape and the values, in C order, of a complex array.
///
/// # Errors
/// If the file is unreadable or truncated, or holds another type.
pub fn read_complex(path: &Path) -> Result<(Vec<usize>, Vec<Complex64>), ReadError> {
    parse_file(path, |bytes| {
        let (dtype, mut shape, fortran, data) = split(bytes)?;
        if !(dtype.ends_with("c8") || dtype.ends_with("c16")) {
            refuse!("holds {dtype}, not complex64 or complex128");
        }
        let part = Sample::parse(&dtype.replace("c8", "f4").replace("c16", "f8"))?;
        let place = if fortran { 0 } else { shape.len() };
        shape.insert(place, 2);
        let Volume { mut shape, values, .. } = c_order(shape.clone(), fortran, part.array(data, &shape)?).widened();
        shape.remove(place);
        let (step, gap) = if fortran { (1, values.len() / 2) } else { (2, 1) };
        Ok((shape, (0..values.len() / 2).map(|i| Complex64::new(values[step * i], values[step * i + gap])).collect()))
    })
}

/// Writes version 1.0, with entries of `N` doubles each.
fn encode<const N: usize>(
    out: &mut dyn Write,
    dtype: &str,
    shape: &[usize],
    values: impl Iterator<Item = io::Result<[f64; N]>>,
) -> io::Result<()> {
    let counts: String = shape.iter().map(|count| format!("{count}, ")).collect();
    let text = format!("{{'descr': '{dtype}', 'fortran_order': False, 'shape': ({counts}), }}");
    let before = MAGIC.len() + 4;
    let length =
        u16::try_from((before + text.len() + 1).next_multiple_of(ALIGNMENT) - before).map_err(io::Error::other)?;
    out.write_all(&[MAGIC, &[1, 0], &length.to_le_bytes()].concat())?;
    writeln!(out, "{text:0$}", usize::from(length) - 1)?;
    let mut count = 0;
    for value in values {
        value?.iter().try_for_each(|part| out.write_all(&part.to_le_bytes()))?;
        count += 1;
    }
    match shape.iter().try_fold(1_usize, |total, &n| total.checked_mul(n)) == Some(count) {
        true => Ok(()),
        false => Err(io::Error::other(format!("{count} values do not fill the shape {shape:?}"))),
    }
}

/// Writes float64 values in C order.
///
/// # Errors
/// If the system fails, or the values do not fill the shape.
pub fn write_real(path: &Path, shape: &[usize], values: &[f64]) -> io::Result<()> {
    write_atomically(path, |out| encode(out, "<f8", shape, values.iter().map(|&value| Ok([value]))))
}

/// Writes complex128 values in C order. They may be produced on the way, so they need not fit in memory.
///
/// # Errors
/// If the system or the iterator fails, or the values do not fill the shape.
pub fn write_complex(
    path: &Path,
    shape: &[usize],
    values: impl Iterator<Item = io::Result<Complex64>>,
) -> io::Result<()> {
    write_atomically(path, |out| encode(out, "<c16", shape, values.map(|value| value.map(|z| [z.re, z.im]))))
}
