//! A stencil on a lattice, as a matrix.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use num_complex::Complex;
use rayon::prelude::*;

use super::Lattice;
use crate::stencil::renumbering;
use crate::{C64, Offset, Real, SparseMatrix, Stencil, StencilError, SystemStencil, Vector, narrow, widen};

/// The points whose weights one task collects.
const TASK: usize = 4096;

/// One entry of an equation: the component that it reads, the offset of that point, and the weight.
pub type Tap = (usize, Offset, C64);

/// Those of one tap, at each unknown of a component.
#[derive(Clone, Debug)]
pub(super) enum Weights<T> {
    Constant(Complex<T>),
    Real(Vec<T>),
    Complex([Vec<T>; 2]),
}

impl Weights<f64> {
    /// In the least room.
    pub fn new(values: &[C64]) -> Self {
        let part = |part: fn(&C64) -> f64| values.iter().map(part).collect();
        if values.iter().all(|value| *value == values[0]) {
            Self::Constant(values.first().copied().unwrap_or_default())
        } else if values.iter().all(|value| value.im == 0.0) {
            Self::Real(part(|value| value.re))
        } else {
            Self::Complex([part(|value| value.re), part(|value| value.im)])
        }
    }

    fn is_finite(&self) -> bool {
        match self {
            Self::Constant(weight) => weight.is_finite(),
            Self::Real(re) => re.iter().all(|value| value.is_finite()),
            Self::Complex(parts) => parts.iter().flatten().all(|value| value.is_finite()),
        }
    }

    fn rounded<T: Real>(&self) -> Weights<T> {
        let rounded = |values: &Vec<f64>| values.iter().map(|&value| T::of(value)).collect();
        match self {
            Self::Constant(weight) => Weights::Constant(narrow(*weight)),
            Self::Real(re) => Weights::Real(rounded(re)),
            Self::Complex(parts) => Weights::Complex(parts.each_ref().map(rounded)),
        }
    }
}

impl<T: Real> Weights<T> {
    /// At the unknown with this rank in its component.
    #[inline]
    pub fn at(&self, rank: usize) -> Complex<T> {
        match self {
            Self::Constant(weight) => *weight,
            Self::Real(re) => re[rank].into(),
            Self::Complex([re, im]) => Complex::new(re[rank], im[rank]),
        }
    }
}

/// A tap, in all the equations of one component.
#[derive(Clone, Debug)]
pub(super) struct Term<T> {
    pub column: usize,
    pub offset: Offset,
    pub weights: Weights<T>,
}

/// A stencil, constant or varying, on a [`Lattice`]: a threaded SIMD [`LinearOperator`](crate::LinearOperator).
///
/// It stores an array only for each weight that varies. Clones share them.
#[derive(Clone, Debug)]
pub struct StencilOperator<T: Real = f64> {
    pub(super) lattice: Lattice,
    /// For the equations of each component.
    pub(super) terms: Arc<[Vec<Term<T>>]>,
}

impl StencilOperator {
    /// The same stencil, or system of stencils, at every point.
    ///
    /// # Errors
    /// If it has other axes or components than the lattice, or a weight that is not finite. So do the other constructors.
    pub fn new(lattice: &Lattice, stencil: impl Into<SystemStencil>) -> Result<Self, StencilError> {
        let system = stencil.into();
        if system.components() != lattice.components() {
            return Err(StencilError::Components { given: system.components(), expected: lattice.components() });
        }
        let terms_of = |row: usize| {
            let term = |column, (offset, weight)| Term { column, offset, weights: Weights::Constant(weight) };
            let block = |column| system.block(row, column).taps().map(move |tap| term(column, tap));
            (0..system.components()).flat_map(block).collect()
        };
        Self::checked(lattice, (0..system.components()).map(terms_of).collect())
    }

    /// A scalar equation whose `stencil(position)` varies. A position has one coordinate for each axis.
    pub fn varying(lattice: &Lattice, stencil: impl Fn(&[f64]) -> Stencil + Sync) -> Result<Self, StencilError> {
        if lattice.components() != 1 {
            return Err(StencilError::Components { given: 1, expected: lattice.components() });
        }
        Self::varying_system(lattice, |_, _, position| stencil(position))
    }

    /// A system whose `block(row, column, position)` varies. The position is that of the row's point.
    pub fn varying_system(
        lattice: &Lattice,
        block: impl Fn(usize, usize, &[f64]) -> Stencil + Sync,
    ) -> Result<Self, StencilError> {
        Self::from_taps(lattice, &|row, index, taps| {
            let position = &lattice.position(row, index)[..lattice.dimension()];
            for column in 0..lattice.components() {
                taps.extend(block(row, column, position).taps().map(|(offset, weight)| (column, offset, weight)));
            }
        })
    }

    /// The operator whose `equation(component, index, taps)` pushes the [`Tap`]s of each unknown. Repeated ones add up.
    pub fn from_taps(
        lattice: &Lattice,
        equation: &(dyn Fn(usize, Offset, &mut Vec<Tap>) + Sync),
    ) -> Result<Self, StencilError> {
        let terms_of = |row: usize| {
            let count = lattice.places(row).len();
            let task = |number: usize| {
                let mut arrays: BTreeMap<(usize, Offset), Vec<C64>> = BTreeMap::new();
                let mut taps = Vec::new();
                for rank in number * TASK..count.min((number + 1) * TASK) {
                    equation(row, lattice.index(row, rank), &mut taps);
                    for (column, offset, weight) in taps.drain(..) {
                        arrays.entry((column, offset)).or_insert_with(|| vec![C64::ZERO; TASK])[rank % TASK] += weight;
                    }
                }
                arrays
            };
            let tasks: Vec<_> = (0..count.div_ceil(TASK)).into_par_iter().map(task).collect();
            let mut whole: BTreeMap<(usize, Offset), Vec<C64>> = BTreeMap::new();
            for (number, arrays) in tasks.into_iter().enumerate() {
                for (key, values) in arrays {
                    let array = whole.entry(key).or_insert_with(|| vec![C64::ZERO; count]);
                    array[number * TASK..].iter_mut().zip(values).for_each(|(to, value)| *to = value);
                }
            }
            let term =
                |((column, offset), values): (_, Vec<C64>)| Term { column, offset, weights: Weights::new(&values) };
            whole.into_iter().map(term).collect()
        };
        Self::checked(lattice, (0..lattice.components()).map(terms_of).collect())
    }

    pub(super) fn checked(lattice: &Lattice, mut terms: Vec<Vec<Term<f64>>>) -> Result<Self, StencilError> {
        let renumbered = renumbering(terms.iter().flatten().map(|term| term.offset), lattice.dimension())?;
        for (row, terms) in terms.iter_mut().enumerate() {
            terms.retain(|term| !matches!(term.weights, Weights::Constant(C64::ZERO)));
            for term in terms {
                if term.column >= lattice.components() {
                    let given = term.column.saturating_add(1);
                    return Err(StencilError::Components { given, expected: lattice.components() });
                }
                if !term.weights.is_finite() {
                    return Err(StencilError::NotFinite(row));
                }
                term.offset = renumbered(term.offset);
            }
        }
        Ok(Self { lattice: lattice.clone(), terms: terms.into() })
    }

    /// The same operator in the precision `T`.
    pub fn rounded<T: Real>(&self) -> StencilOperator<T> {
        if let Some(same) = (self as &dyn Any).downcast_ref::<StencilOperator<T>>() {
            return same.clone();
        }
        let term =
            |term: &Term<f64>| Term { column: term.column, offset: term.offset, weights: term.weights.rounded() };
        let terms = self.terms.iter().map(|terms| terms.iter().map(term).collect()).collect();
        StencilOperator { lattice: self.lattice.clone(), terms }
    }

    /// Visits the columns and values in one row of the matrix. Mirror images can make a column appear twice.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn for_each_entry(&self, row: usize, mut visit: impl FnMut(usize, C64)) {
        let (component, index) = self.lattice.locate(row);
        let rank = row - self.lattice.places(component).start;
        for term in &self.terms[component] {
            if let Some((column, sign)) = self.lattice.image(term, index, 3) {
                visit(column, sign * widen(term.weights.at(rank)));
            }
        }
    }

    /// The matrix, in the precision `T`.
    pub fn assemble<T: Real>(&self) -> SparseMatrix<T> {
        SparseMatrix::from_rows(self.lattice.size(), |row, entries| {
            self.for_each_entry(row, |column, value| entries.push((column, value)));
        })
    }

    /// The diagonal of the matrix.
    pub fn diagonal(&self) -> Vector<f64> {
        let entry = |row: usize| {
            let mut sum = C64::ZERO;
            self.for_each_entry(row, |column, value| sum += if column == row { value } else { C64::ZERO });
            sum
        };
        (0..self.lattice.size()).into_par_iter().map(entry).collect::<Vec<_>>().into_iter().collect()
    }
}

impl<T: Real> StencilOperator<T> {
    /// The lattice that it acts on.
    pub fn lattice(&self) -> &Lattice {
        &self.lattice
    }
}

impl Lattice {
    /// The place and the sign of the unknown that a term reads from `index`. Along all but the first so many `axes` it takes
    /// the first unknown.
    #[inline]
    pub(super) fn image<T>(&self, term: &Term<T>, index: Offset, axes: usize) -> Option<(usize, f64)> {
        let mut rank = 0;
        let mut sign = 1.0;
        for (k, line) in self.lines[term.column].iter().enumerate() {
            let image = if k < axes { line.image(index[k] + term.offset[k])? } else { (0, 1.0) };
            rank = rank * line.len() + image.0;
            sign *= image.1;
        }
        Some((self.places(term.column).start + rank, sign))
    }
}
