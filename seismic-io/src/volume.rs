//! A gridded array from any of the formats.

use std::path::Path;
use std::str::FromStr;

use crate::error::{parse_file, refuse};
use crate::{Header, Problem, ReadError, Table, Values, esri, npy, raw, rsf, segy};

/// A file format for gridded models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// NumPy's `.npy`.
    Npy,
    /// Headerless binary.
    Raw,
    /// SEG-Y.
    Segy,
    /// Seismic Unix.
    Su,
    /// Madagascar.
    Rsf,
    /// Rows of numbers.
    Text,
    /// ESRI's ASCII grid, as (y, x) from the north.
    Esri,
}

impl FromStr for Format {
    type Err = Problem;

    /// From a format's name or its usual extension.
    fn from_str(name: &str) -> Result<Self, Problem> {
        Ok(match name.to_lowercase().as_str() {
            "npy" | "npz" => Self::Npy,
            "raw" => Self::Raw,
            "segy" | "sgy" | "seg" | "seg-y" => Self::Segy,
            "su" => Self::Su,
            "rsf" => Self::Rsf,
            "text" | "txt" | "csv" | "tsv" | "asc" => Self::Text,
            "esri" => Self::Esri,
            _ => refuse!("the format {name:?} is not one of npy, raw, segy, su, rsf, esri and text"),
        })
    }
}

impl Format {
    /// The format of the file `path`, which holds `bytes`: by the options, the contents, or else the extension.
    pub fn detect(bytes: &[u8], path: &Path, options: &ReadOptions) -> Self {
        let named = Self::named(path);
        let raw_size =
            options.shape.as_ref().map(|shape| shape.iter().fold(4_usize, |size, &n| size.saturating_mul(n)));
        let is_described = options.dtype.is_some() || raw_size == Some(bytes.len());
        let by_contents = || match named {
            _ if bytes.starts_with(npy::MAGIC) => Some(Self::Npy),
            None | Some(Self::Text) if esri::is_marked(bytes) => Some(Self::Esri),
            None if is_described => None,
            None if rsf::is_marked(bytes) => Some(Self::Rsf),
            None | Some(Self::Segy | Self::Su) => Self::of_traces(bytes, named),
            _ => None,
        };
        let is_text = || options.dtype.is_none() && crate::text::looks_like_text(bytes);
        options.format.or_else(by_contents).or(named).unwrap_or_else(|| if is_text() { Self::Text } else { Self::Raw })
    }

    pub(crate) fn named(path: &Path) -> Option<Self> {
        path.extension()?.to_str()?.parse().ok()
    }

    /// SEG-Y or Seismic Unix, if the headers of one of them fit `bytes`. The one that is `named` comes first.
    pub(crate) fn of_traces(bytes: &[u8], named: Option<Self>) -> Option<Self> {
        let fits = |format: &Self| match format {
            Self::Segy => segy::Traces::of_segy(bytes, None).is_ok(),
            Self::Su => segy::Traces::of_su(bytes).is_ok_and(|traces| traces.repeat_their_count()),
            _ => false,
        };
        named.into_iter().chain([Self::Su, Self::Segy]).find(fits)
    }
}

/// What a file does not say about itself.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// By default the contents decide, and then the extension.
    pub format: Option<Format>,
    /// The shape, slowest axis first. Raw files need it; in others it may split a list of values or of traces.
    pub shape: Option<Vec<usize>>,
    /// The NumPy type of a raw file: `<f4` by default. For SEG-Y it may also be `ibm`, and overrides the header.
    pub dtype: Option<String>,
    /// Whether a raw file without a shape is one list of values, and not an error.
    pub flat: bool,
}

/// An array of real numbers: in double precision, or as [`Values`] in that of the file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Volume<V = Vec<f64>> {
    /// The length of each axis, slowest first. Traces give (trace, sample) or (inline, crossline, sample).
    pub shape: Vec<usize>,
    /// The values in C order.
    pub values: V,
    /// The format that it was read from.
    pub format: Format,
    /// What else the file says.
    pub header: Header,
}

impl<V> Volume<V> {
    pub(crate) fn new(shape: Vec<usize>, values: V) -> Self {
        Self { shape, values, format: Format::Raw, header: Header::default() }
    }

    fn map<U>(self, convert: impl FnOnce(V) -> U) -> Volume<U> {
        Volume { shape: self.shape, values: convert(self.values), format: self.format, header: self.header }
    }

    /// The same values under another shape, which may only split or join axes and so cannot scramble them.
    pub(crate) fn reshaped(mut self, shape: &[usize]) -> Result<Self, Problem> {
        let strides = |shape: &[usize]| -> Vec<usize> {
            (0..shape.len())
                .map(|k| shape[k..].iter().fold(1, |n: usize, &m| n.saturating_mul(m)))
                .filter(|&n| n > 1)
                .collect()
        };
        let own = strides(&self.shape);
        let new = strides(shape);
        let nested = own.iter().all(|n| new.contains(n)) || new.iter().all(|n| own.contains(n));
        if !shape.is_empty() && (own.first() != new.first() || !nested || shape.contains(&0)) {
            refuse!("has the shape {:?}, not {shape:?}; to reorder axes, set `axes`", self.shape);
        }
        if !shape.is_empty() && shape != self.shape {
            // Only the fastest axis can be the same still.
            let fastest = self.header.axes.pop().filter(|_| shape.last() == self.shape.last());
            self.header.axes =
                fastest.map_or(Vec::new(), |axis| [vec![Default::default(); shape.len() - 1], vec![axis]].concat());
        }
        Ok(Self { shape: if shape.is_empty() { self.shape } else { shape.to_vec() }, ..self })
    }
}

impl Volume {
    /// Reads a file.
    ///
    /// # Errors
    /// If it is unreadable, truncated, empty or at odds with `options`.
    pub fn read(path: &Path, options: &ReadOptions) -> Result<Self, ReadError> {
        parse_file(path, |bytes| Self::parse(bytes, path, options))
    }

    /// Reads the contents of the file `path`, which gives the extension and the folder of RSF data.
    ///
    /// # Errors
    /// As [`Volume::read`].
    pub fn parse(bytes: &[u8], path: &Path, options: &ReadOptions) -> Result<Self, Problem> {
        Volume::parse_as_stored(bytes, path, options).map(Volume::widened)
    }

    /// The array whose axis `k` is this one's axis `axes[k]`.
    ///
    /// # Panics
    /// If `axes` is not a permutation of the axes.
    pub fn permuted(self, axes: &[usize]) -> Self {
        self.kept().reordered(axes).widened()
    }

    fn kept(self) -> Volume<Values> {
        self.map(Values::Double)
    }
}

impl Volume<Values> {
    /// As [`Volume::read`], but a file in single precision takes half the memory.
    ///
    /// # Errors
    /// As [`Volume::read`].
    pub fn read_as_stored(path: &Path, options: &ReadOptions) -> Result<Self, ReadError> {
        parse_file(path, |bytes| Self::parse_as_stored(bytes, path, options))
    }

    fn parse_as_stored(bytes: &[u8], path: &Path, options: &ReadOptions) -> Result<Self, Problem> {
        let format = Format::detect(bytes, path, options);
        let mut volume = match format {
            Format::Npy => npy::parse(bytes),
            Format::Raw => raw::parse(bytes, options),
            Format::Segy => segy::parse_segy(bytes, options),
            Format::Su => segy::parse_su(bytes, options),
            Format::Rsf => rsf::parse(bytes, path.parent().unwrap_or(Path::new(""))),
            Format::Esri => esri::parse(bytes).map(Volume::kept),
            Format::Text => Table::parse(bytes, |_| false).and_then(|table| table.grid()).map(Volume::kept),
        }?;
        if let Some(dtype) = options.dtype.as_ref().filter(|_| !matches!(format, Format::Raw | Format::Segy)) {
            volume.header.warnings.push(format!("dtype = {dtype:?} is ignored, as the file gives its own type"));
        }
        if volume.shape.contains(&0) {
            refuse!("holds no values");
        }
        Self { format, ..volume }.reshaped(options.shape.as_deref().unwrap_or_default())
    }

    /// The same in double precision.
    pub fn widened(self) -> Volume {
        self.map(Values::into_doubles)
    }

    /// As [`Volume::permuted`].
    ///
    /// # Panics
    /// If `axes` is not a permutation of the axes.
    pub fn reordered(mut self, axes: &[usize]) -> Self {
        assert!(axes.len() == self.shape.len() && (0..axes.len()).all(|k| axes.contains(&k)), "not a permutation");
        let shape: Vec<usize> = axes.iter().map(|&k| self.shape[k]).collect();
        self.header.axes = axes.iter().filter_map(|&k| self.header.axes.get(k).cloned()).collect();
        if axes.is_sorted() || shape.contains(&0) {
            return Self { shape, ..self };
        }
        let strides: Vec<usize> = axes.iter().map(|&k| self.shape[k + 1..].iter().product()).collect();
        let source = |place: usize| {
            shape
                .iter()
                .zip(&strides)
                .rev()
                .fold((place, 0), |(rest, sum), (n, stride)| (rest / n, sum + rest % n * stride))
                .1
        };
        Self { values: self.values.gathered(source), shape, ..self }
    }
}
