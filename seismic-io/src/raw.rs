//! Headerless binary arrays.

use crate::error::refuse;
use crate::sample::Sample;
use crate::{Problem, ReadOptions, Volume};

pub(crate) fn parse(bytes: &[u8], options: &ReadOptions) -> Result<Volume, Problem> {
    let dtype = options.dtype.as_deref().unwrap_or("<f4");
    let sample = Sample::parse(dtype)?;
    let Some(shape) = &options.shape else {
        refuse!(
            "is taken for raw binary, which needs a shape (it holds {} values of {dtype})",
            bytes.len() / sample.size
        );
    };
    let values = sample.array(bytes, shape)?;
    if sample.implausible(bytes) > 0 && sample.swapped().implausible(bytes) == 0 {
        let other =
            format!("{}{}", if sample.big_endian { '<' } else { '>' }, dtype.trim_start_matches(['<', '>', '=']));
        refuse!("is noise as {dtype}, but makes sense in the other byte order; set dtype = {other:?}");
    }
    Ok(Volume::new(shape.clone(), values))
}
