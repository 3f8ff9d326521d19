//! NumPy's `.npy` arrays.

use std::io::{self, Write};
use std::path::Path;

use npyz::{AutoSerialize, DType, NpyHeader, Order, WriteOptions, WriterBuilder};
use num_complex::Complex64;

use crate::error::{parse_file, refuse};
use crate::sample::Sample;
use crate::{Problem, ReadError, Volume, write_atomically};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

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
    // The header is a Python literal. A plain array's is short and flat, which bounds the parser's work and its numbers.
    let text = header[start..].trim_ascii();
    let digits: Vec<usize> = text.split(|byte| !byte.is_ascii_digit()).map(<[u8]>::len).collect();
    if text.len() > 400 || text.iter().filter(|byte| b"([{".contains(byte)).count() > 2 || text.contains(&b'\\') {
        refuse!("does not hold a plain array of numbers");
    }
    if digits.iter().sum::<usize>() > 19 {
        refuse!("has a header that claims far more than the file holds");
    }
    let header =
        NpyHeader::from_reader(header).map_err(|error| Problem::Content(format!("has a bad header: {error}")))?;
    let DType::Plain(dtype) = header.dtype() else { refuse!("holds records, not a plain array of numbers") };
    Ok((
        dtype.to_string(),
        header.shape().iter().map(|&n| n as usize).collect(),
        header.order() == Order::Fortran,
        data,
    ))
}

fn c_order(shape: Vec<usize>, fortran: bool, values: Vec<f64>) -> Volume {
    if !fortran {
        return Volume::new(shape, values);
    }
    let reversed: Vec<usize> = (0..shape.len()).rev().collect();
    Volume::new(shape.into_iter().rev().collect(), values).permuted(&reversed)
}

pub(crate) fn parse(bytes: &[u8]) -> Result<Volume, Problem> {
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
        let Volume { mut shape, values, .. } = c_order(shape.clone(), fortran, part.array(data, &shape)?);
        shape.remove(place);
        let (step, gap) = if fortran { (1, values.len() / 2) } else { (2, 1) };
        Ok((shape, (0..values.len() / 2).map(|i| Complex64::new(values[step * i], values[step * i + gap])).collect()))
    })
}

fn encode<T: AutoSerialize>(
    out: &mut dyn Write,
    shape: &[usize],
    values: impl Iterator<Item = io::Result<T>>,
) -> io::Result<()> {
    let shape: Vec<u64> = shape.iter().map(|&n| n as u64).collect();
    let mut writer = WriteOptions::new().default_dtype().shape(&shape).writer(out).begin_nd()?;
    for value in values {
        writer.push(&value?)?;
    }
    writer.finish()
}

/// Writes float64 values in C order.
///
/// # Errors
/// If the system fails, or the values do not fill the shape.
pub fn write_real(path: &Path, shape: &[usize], values: &[f64]) -> io::Result<()> {
    write_atomically(path, |out| encode(out, shape, values.iter().copied().map(Ok)))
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
    write_atomically(path, |out| encode(out, shape, values))
}
