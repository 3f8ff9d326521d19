//! One property of a model, kept as it was given.

use std::io::{self, Seek, Write};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::pages::{ArrayFile, Extent, PAGE, Pages};

#[derive(Clone, Debug)]
enum Values {
    Double(Vec<f64>),
    Single(Vec<f32>),
    /// One column, and how many cells repeat it.
    Repeated(Vec<f64>, usize),
    Paged(Arc<Pages>),
}

/// What another process needs to open an array that was [stored](CellArray::store), with its factor.
#[derive(Deserialize, Serialize)]
pub(super) enum Stored {
    Repeated(Vec<f64>, usize, f64),
    InFile(Extent, f64),
}

impl Stored {
    pub fn open(&self, file: &Arc<ArrayFile>) -> CellArray {
        match *self {
            Self::Repeated(ref column, count, factor) => {
                CellArray::of(Values::Repeated(column.clone(), count)).scaled(factor)
            }
            Self::InFile(extent, factor) => {
                CellArray::of(Values::Paged(Pages::new(file, extent).into())).scaled(factor)
            }
        }
    }
}

/// A value for each cell of a model, in C order. It comes from a `Vec<f32>` or a `Vec<f64>`, and keeps that precision,
/// since a model may be far larger than the grid that it is solved on. Clones share their values.
#[derive(Clone, Debug)]
pub struct CellArray {
    values: Arc<Values>,
    /// It multiplies each value as that is read.
    factor: f64,
    /// A copy in double precision, once a caller has asked for one.
    widened: Arc<OnceLock<Vec<f64>>>,
}

impl From<Vec<f64>> for CellArray {
    fn from(values: Vec<f64>) -> Self {
        Self::of(Values::Double(values))
    }
}

impl From<Vec<f32>> for CellArray {
    fn from(values: Vec<f32>) -> Self {
        Self::of(Values::Single(values))
    }
}

impl Default for CellArray {
    fn default() -> Self {
        Self::of(Values::Double(Vec::new()))
    }
}

impl CellArray {
    fn of(values: Values) -> Self {
        Self { values: Arc::new(values), factor: 1.0, widened: Arc::default() }
    }

    /// So many `times` the same `column`, which takes the memory of one. A constant is a column of one value.
    pub fn repeated(column: Vec<f64>, times: usize) -> Self {
        let count = column.len().saturating_mul(times);
        Self::of(Values::Repeated(column, count))
    }

    /// These values times `factor`, such as that of a unit. The products keep double precision.
    #[must_use]
    pub fn scaled(self, factor: f64) -> Self {
        Self { values: self.values, factor: self.factor * factor, widened: Arc::default() }
    }

    /// The number of values.
    pub fn len(&self) -> usize {
        match &*self.values {
            Values::Double(values) => values.len(),
            Values::Single(values) => values.len(),
            Values::Repeated(_, count) => *count,
            Values::Paged(pages) => pages.extent.count,
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The value at a place, which must be under [`CellArray::len`].
    #[doc(hidden)]
    #[inline]
    pub fn at(&self, place: usize) -> f64 {
        self.factor
            * match &*self.values {
                Values::Double(values) => values[place],
                Values::Single(values) => values[place].into(),
                Values::Repeated(column, _) => column[place % column.len()],
                Values::Paged(pages) => pages.at(place),
            }
    }

    /// All the values, in order.
    pub fn iter(&self) -> impl Iterator<Item = f64> {
        let mut page = Vec::new();
        (0..self.len()).map(move |place| {
            let Some(pages) = self.pages() else { return self.at(place) };
            if place % PAGE == 0 {
                page = pages.read(place);
            }
            self.factor * pages.value(&page, place)
        })
    }

    /// The same with `value` in some `runs` of places. It must be one that no factor changes: zero or infinite.
    #[doc(hidden)]
    #[must_use]
    pub fn overwritten(self, runs: impl IntoIterator<Item = Range<usize>>, value: f32) -> Self {
        let mut runs = runs.into_iter().filter(|run| !run.is_empty()).peekable();
        if runs.peek().is_none() {
            return self;
        }
        let mut values = match Arc::unwrap_or_clone(self.values) {
            Values::Single(mut values) => {
                runs.for_each(|run| values[run].fill(value));
                return Self::from(values).scaled(self.factor);
            }
            Values::Double(values) => values,
            other => Self::of(other).iter().collect(),
        };
        runs.for_each(|run| values[run].fill(value.into()));
        Self::from(values).scaled(self.factor)
    }

    /// The memory that it takes, once all of it is read.
    pub(crate) fn bytes(&self) -> usize {
        let own = match &*self.values {
            Values::Single(values) => size_of_val(&values[..]),
            Values::Double(values) | Values::Repeated(values, _) => size_of_val(&values[..]),
            Values::Paged(pages) => pages.extent.count * pages.extent.width(),
        };
        own + self.widened.get().map_or(0, |copy| size_of_val(&copy[..]))
    }

    #[inline]
    pub(super) fn pages(&self) -> Option<&Pages> {
        if let Values::Paged(pages) = &*self.values { Some(pages) } else { None }
    }

    /// The same values, with none of their pages in memory yet.
    pub(super) fn unread(&self) -> Self {
        self.pages().map_or_else(|| self.clone(), |own| Stored::InFile(own.extent, self.factor).open(&own.file))
    }

    /// Appends its values to a file, unless they repeat.
    pub(super) fn store(&self, out: &mut (impl Write + Seek)) -> io::Result<Stored> {
        let start = out.stream_position()?;
        let is_single = match &*self.values {
            Values::Repeated(column, count) => return Ok(Stored::Repeated(column.clone(), *count, self.factor)),
            Values::Single(values) => {
                values.iter().try_for_each(|own| out.write_all(&own.to_le_bytes())).map(|()| true)
            }
            Values::Double(values) => {
                values.iter().try_for_each(|own| out.write_all(&own.to_le_bytes())).map(|()| false)
            }
            Values::Paged(pages) => {
                let mut firsts = (0..self.len()).step_by(PAGE);
                firsts.try_for_each(|place| out.write_all(&pages.read(place))).map(|()| pages.extent.is_single)
            }
        }?;
        Ok(Stored::InFile(Extent { start, count: self.len(), is_single }, self.factor))
    }

    /// All the values as one slice, which may take a copy.
    pub(crate) fn doubles(&self) -> &[f64] {
        match &*self.values {
            Values::Double(values) if self.factor == 1.0 => values,
            _ => self.widened.get_or_init(|| self.iter().collect()),
        }
    }
}
