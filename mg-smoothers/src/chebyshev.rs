//! Polynomial smoothing (Adams, Brezina, Hu and Tuminaro, 2003).

use std::f64::consts::PI;

use stencil_core::{PieceError, Real, Relax, Smoother, StencilOperator, Vector};

use crate::SmootherError;
use crate::diagonal::{DiagonalSteps, reciprocals};

/// The polynomial is applied factor by factor, which needs no further vector, but magnifies rounding as the degree grows.
const MOST_DEGREE: usize = 16;

/// The polynomial in `D^-1 A` that is least over the upper part of its eigenvalues, which must be real and positive. A sweep
/// costs as many residuals as its degree, and is threaded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chebyshev {
    degree: usize,
    share: Option<f64>,
    largest: Option<f64>,
}

impl Chebyshev {
    /// With a degree from 1 to 16.
    pub fn new(degree: usize) -> Self {
        Self { degree, share: None, largest: None }
    }

    /// Damps the eigenvalues from this share of the largest up. In `d` dimensions the default is `1 / (2 d)`, where the short
    /// waves of a Laplacian start.
    #[must_use]
    pub fn from_share(self, share: f64) -> Self {
        Self { share: Some(share), ..self }
    }

    /// Sets the largest eigenvalue of `D^-1 A`. The default is Gershgorin's bound, which is safe.
    #[must_use]
    pub fn largest(self, eigenvalue: f64) -> Self {
        Self { largest: Some(eigenvalue), ..self }
    }

    /// The dampings of the Jacobi steps that make one sweep: the reciprocals of the polynomial's roots. `bound` and
    /// `dimension` give the defaults.
    ///
    /// # Errors
    /// If a setting is out of range.
    pub fn dampings(&self, bound: f64, dimension: usize) -> Result<Vec<f64>, SmootherError> {
        let largest = self.largest.unwrap_or(bound);
        let share = self.share.unwrap_or(0.5 / dimension as f64);
        if !((1..=MOST_DEGREE).contains(&self.degree)
            && largest > 0.0
            && largest.is_finite()
            && share > 0.0
            && share < 1.0)
        {
            return Err(SmootherError::Polynomial);
        }
        let root = |k: usize| {
            let angle = PI * (k as f64 + 0.5) / self.degree as f64;
            largest * (1.0 + share + (1.0 - share) * angle.cos()) / 2.0
        };
        // Large and small roots take turns, so that no partial product grows much.
        let in_turns = (0..self.degree).map(|k| if k % 2 == 0 { k / 2 } else { self.degree - 1 - k / 2 });
        Ok(in_turns.map(|k| 1.0 / root(k)).collect())
    }

    /// The smoother of any operator with this diagonal. `bound` and `dimension` are as for [`Chebyshev::dampings`].
    ///
    /// # Errors
    /// If a setting is out of range, or an entry has no reciprocal.
    pub fn for_diagonal<T: Real>(
        &self,
        diagonal: &Vector<f64>,
        bound: f64,
        dimension: usize,
    ) -> Result<Box<dyn Smoother<T>>, SmootherError> {
        let colours = vec![reciprocals(diagonal.iter(), |_| true)?];
        Ok(Box::new(DiagonalSteps { dampings: self.dampings(bound, dimension)?, colours }))
    }
}

impl<T: Real> Relax<T> for Chebyshev {
    fn smoother(&self, operator: &StencilOperator) -> Result<Box<dyn Smoother<T>>, PieceError> {
        let diagonal = operator.diagonal();
        let of_row = |row: usize| {
            let mut off_diagonal = 0.0;
            operator.for_each_entry(row, |column, value| off_diagonal += f64::from(column != row) * value.norm());
            1.0 + off_diagonal / diagonal.get(row).norm()
        };
        let bound = (0..diagonal.len()).map(of_row).fold(1.0, f64::max);
        Ok(self.for_diagonal(&diagonal, bound, operator.lattice().dimension())?)
    }
}
