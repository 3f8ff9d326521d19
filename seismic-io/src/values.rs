//! The numbers of an array, in the precision of its file.

/// Real numbers that take no more memory than their precision needs.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    /// Those of a file with at most four bytes to a number, if single precision holds them all exactly.
    Single(Vec<f32>),
    /// Any others.
    Double(Vec<f64>),
}

impl Values {
    /// So many `values`, of which each took `size` bytes in the file.
    pub(crate) fn collect(values: impl Iterator<Item = f64> + Clone, count: usize, size: usize) -> Self {
        if size <= size_of::<f32>() {
            let mut single = Vec::with_capacity(count);
            let exact = |value: f64| Some(value as f32).filter(|&own| f64::from(own) == value || value.is_nan());
            single.extend(values.clone().map_while(exact));
            if single.len() == count {
                return Self::Single(single);
            }
        }
        let mut double = Vec::with_capacity(count);
        double.extend(values);
        Self::Double(double)
    }

    /// Those at the places `source(0)`, `source(1)` and so on.
    pub(crate) fn gathered(&self, source: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Single(values) => Self::Single((0..values.len()).map(|place| values[source(place)]).collect()),
            Self::Double(values) => Self::Double((0..values.len()).map(|place| values[source(place)]).collect()),
        }
    }

    /// The same in double precision.
    pub fn into_doubles(self) -> Vec<f64> {
        match self {
            Self::Single(values) => values.into_iter().map(f64::from).collect(),
            Self::Double(values) => values,
        }
    }
}

impl From<Vec<f64>> for Values {
    fn from(values: Vec<f64>) -> Self {
        Self::Double(values)
    }
}
