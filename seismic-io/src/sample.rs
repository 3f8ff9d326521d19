//! Binary number formats.

use crate::error::refuse;
use crate::{Problem, Values};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Float,
    Ibm,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sample {
    pub kind: Kind,
    pub size: usize,
    pub big_endian: bool,
}

impl Sample {
    /// From a NumPy type such as `<f4`, `>i2`, `float32` or the boolean `b1`. Without a mark it is little-endian.
    pub fn parse(dtype: &str) -> Result<Self, Problem> {
        let name = dtype.trim().trim_start_matches(['<', '>', '=', '|']).to_lowercase();
        let (letters, digits) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
        let size = digits.parse::<usize>().map_or(0, |n| if letters.len() > 1 || n > 8 { n / 8 } else { n });
        let kind = match (letters, size) {
            ("f" | "float", 2 | 4 | 8) if name != "f16" => Kind::Float,
            ("i" | "int", 1 | 2 | 4 | 8) => Kind::Signed,
            ("b", 1) => Kind::Unsigned,
            ("u" | "uint", 1 | 2 | 4 | 8) => Kind::Unsigned,
            _ => refuse!("the dtype {dtype:?} is not a real number type such as \"<f4\", \">f8\" or \"<i2\""),
        };
        Ok(Self { kind, size, big_endian: dtype.trim().starts_with('>') })
    }

    /// The number at the front of `bytes`.
    #[inline]
    pub fn value(self, bytes: &[u8]) -> f64 {
        let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bytes = bytes[..self.size].iter();
        let bits = if self.big_endian { bytes.fold(0, push) } else { bytes.rev().fold(0, push) };
        match (self.kind, self.size) {
            (Kind::Float, 2) => half_precision(bits),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
            (Kind::Ibm, _) => {
                let magnitude = (bits & 0xff_ffff) as f64 * 16_f64.powi((bits >> 24 & 0x7f) as i32 - 70);
                if bits >> 31 == 1 { -magnitude } else { magnitude }
            }
            (Kind::Signed, size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            (Kind::Unsigned, _) => bits as f64,
        }
    }

    pub fn values(self, bytes: &[u8]) -> impl Iterator<Item = f64> + Clone {
        bytes.chunks_exact(self.size).map(move |bytes| self.value(bytes))
    }

    pub fn swapped(self) -> Self {
        Self { big_endian: !self.big_endian, ..self }
    }

    /// How many values look like noise, as most do in the wrong byte order.
    pub fn implausible(self, bytes: &[u8]) -> usize {
        let limit = if self.kind == Kind::Float { 1e15 } else { 1.6e7 };
        self.values(bytes).filter(|&value| value != 0.0 && !(1e-15..limit).contains(&value.abs())).count()
    }

    /// Whether the values make far more sense in the other byte order. The tails of a wavelet are tiny in both.
    pub fn is_swapped(self, bytes: &[u8]) -> bool {
        let own = self.implausible(bytes);
        let other = self.swapped().implausible(bytes);
        let wild = |sample: Self| sample.values(bytes).filter(|value| value.is_nan() || value.abs() > 1e15).count();
        own > 0
            && (other == 0
                || (self.kind == Kind::Float && 10 * wild(self) > bytes.len() / self.size && wild(self.swapped()) == 0))
    }

    /// The array of `shape` that `bytes` holds, no more and no less.
    pub fn array(self, bytes: &[u8], shape: &[usize]) -> Result<Values, Problem> {
        let needed = shape.iter().try_fold(self.size, |total, &n| total.checked_mul(n));
        if needed != Some(bytes.len()) {
            let claimed = shape.iter().fold(self.size as f64, |total, &n| total * n as f64);
            let cause = if claimed > bytes.len() as f64 { "the file is truncated, or " } else { "" };
            refuse!(
                "holds {} bytes of data, but the shape {shape:?} at {} bytes a value needs {claimed}; {cause}the shape or \
                 the dtype is wrong",
                bytes.len(),
                self.size
            );
        }
        Ok(Values::collect(self.values(bytes), bytes.len() / self.size, self.size))
    }
}

/// IEEE binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u64) -> f64 {
    let exponent = (bits >> 10 & 0x1f) as i32;
    let fraction = (bits & 0x3ff) as f64 / 1024.0;
    let magnitude = match exponent {
        0 => fraction * 2_f64.powi(-14),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
