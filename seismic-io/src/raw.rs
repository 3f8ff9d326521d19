//! Headerless binary arrays.

use crate::error::refuse;
use crate::sample::Sample;
use crate::{Problem, ReadOptions, Values, Volume};

pub(crate) fn parse(bytes: &[u8], options: &ReadOptions) -> Result<Volume<Values>, Problem> {
    let dtype = options.dtype.as_deref().unwrap_or("<f4");
    let sample = Sample::parse(dtype)?;
    let whole = [bytes.len() / sample.size];
    let Some(shape) = options.shape.as_deref().or(options.flat.then_some(&whole)) else {
        refuse!("is taken for raw binary, which needs a shape (it holds {} values of {dtype})", whole[0]);
    };
    let values = sample.array(bytes, shape)?;
    if sample.is_swapped(bytes) {
        let other =
            format!("{}{}", if sample.big_endian { '<' } else { '>' }, dtype.trim_start_matches(['<', '>', '=']));
        refuse!("is noise as {dtype}, but makes sense in the other byte order; set dtype = {other:?}");
    }
    Ok(Volume::new(shape.to_vec(), values))
}
