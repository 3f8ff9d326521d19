//! One property of a model, kept as it was given.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

#[derive(Clone, Debug)]
enum Values {
    Double(Vec<f64>),
    Single(Vec<f32>),
    /// One column, and how many cells repeat it.
    Repeated(Vec<f64>, usize),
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
            }
    }

    /// All the values, in order.
    pub fn iter(&self) -> impl Iterator<Item = f64> {
        (0..self.len()).map(|place| self.at(place))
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
            Values::Repeated(column, count) => Values::Double(column.repeat(count / column.len())),
            whole => whole,
        };
        runs.for_each(|run| match &mut values {
            Values::Single(values) => values[run].fill(value),
            Values::Double(values) | Values::Repeated(values, _) => values[run].fill(value.into()),
        });
        Self::of(values).scaled(self.factor)
    }

    /// The memory that it takes.
    pub(crate) fn bytes(&self) -> usize {
        let own = match &*self.values {
            Values::Single(values) => size_of_val(&values[..]),
            Values::Double(values) | Values::Repeated(values, _) => size_of_val(&values[..]),
        };
        own + self.widened.get().map_or(0, |copy| size_of_val(&copy[..]))
    }

    /// All the values as one slice, which may take a copy.
    pub(crate) fn doubles(&self) -> &[f64] {
        match &*self.values {
            Values::Double(values) if self.factor == 1.0 => values,
            _ => self.widened.get_or_init(|| self.iter().collect()),
        }
    }
}
