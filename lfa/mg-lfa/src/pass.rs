//! Smoothers, as the analysis sees them.

use std::sync::Arc;

use faer::Mat;
use stencil_core::{C64, Lattice, Offset, PieceError, SystemStencil};

use crate::harmonics::{Harmonics, Wave, solved, symbol};

/// A smoother that can be analysed. Those of `mg-smoothers` and `vanka` are, and so is a closure that gives the passes for
/// a grid's stencil.
pub trait Smoothing: Send + Sync {
    /// One sweep on these equations, which lie along the lattice's first axes.
    ///
    /// # Errors
    /// If it cannot relax them.
    fn passes(&self, stencil: &SystemStencil, lattice: &Lattice) -> Result<Vec<Pass>, PieceError>;
}

impl<F: Fn(&SystemStencil) -> Vec<Pass> + Send + Sync> Smoothing for F {
    fn passes(&self, stencil: &SystemStencil, _: &Lattice) -> Result<Vec<Pass>, PieceError> {
        Ok(self(stencil))
    }
}

#[derive(Clone)]
enum Correction {
    Product(SystemStencil),
    Solve(SystemStencil),
    Symbol(Arc<dyn Fn(Wave, usize, usize) -> C64 + Send + Sync>),
    /// Equations for the corrections that each cell makes to its own unknowns.
    Cells(SystemStencil, Vec<(usize, Offset)>),
}

/// One step `x += C (b - A x)` of a sweep, at all points or at some.
#[derive(Clone)]
pub struct Pass {
    correction: Correction,
    /// Whether it acts at the points that are odd along the axes whose bits are set.
    points: [bool; 8],
}

impl Pass {
    fn new(correction: Correction) -> Self {
        Self { correction, points: [true; 8] }
    }

    /// `C` is this stencil, such as a sparse approximate inverse.
    pub fn multiplying(stencil: impl Into<SystemStencil>) -> Self {
        Self::new(Correction::Product(stencil.into()))
    }

    /// `C` is the inverse of this stencil, such as the diagonal, a line or the lower triangle of `A`.
    pub fn solving(stencil: impl Into<SystemStencil>) -> Self {
        Self::new(Correction::Solve(stencil.into()))
    }

    /// `C` has the entries `symbol(theta, row, column)`.
    pub fn with_symbol(symbol: impl Fn([f64; 3], usize, usize) -> C64 + Send + Sync + 'static) -> Self {
        Self::new(Correction::Symbol(Arc::new(symbol)))
    }

    /// Cells overlap, so the unknown is not the new error but the correction `d` that one cell makes (MacLachlan and Oosterlee,
    /// 2011). It solves `equations d = gather r`, and `x` gains `gather* d`.
    pub(crate) fn of_cells(equations: SystemStencil, unknowns: Vec<(usize, Offset)>) -> Self {
        Self::new(Correction::Cells(equations, unknowns))
    }

    /// Corrects only the points for which `chosen(parities)` holds, where each index is taken modulo 2. Red points have an even
    /// sum. What a pass solves must not couple them to the others.
    #[must_use]
    pub fn at(self, chosen: impl Fn(Offset) -> bool) -> Self {
        Self { points: std::array::from_fn(|bits| chosen(std::array::from_fn(|k| bits as isize >> k & 1))), ..self }
    }

    /// This pass at the red points, and then at the black ones.
    pub fn red_black(self) -> Vec<Self> {
        (0..2).map(|colour| self.clone().at(|parities| parities.iter().sum::<isize>() % 2 == colour)).collect()
    }

    /// With its stencil along the lattice's first axes.
    pub(crate) fn fitted(mut self, lattice: &Lattice) -> Result<Self, PieceError> {
        if let Correction::Product(stencil) | Correction::Solve(stencil) = &mut self.correction {
            *stencil = crate::analysis::fitted(stencil, lattice)?;
        }
        Ok(self)
    }

    /// `C A` at one wave, as two factors with the choice of points between them.
    fn factors(&self, theta: Wave, operator: &Mat<C64>) -> [Mat<C64>; 2] {
        let m = operator.nrows();
        match &self.correction {
            Correction::Product(stencil) => [Mat::identity(m, m), symbol(stencil, theta) * operator],
            Correction::Solve(stencil) => [Mat::identity(m, m), solved(&symbol(stencil, theta), operator)],
            Correction::Symbol(entry) => {
                [Mat::identity(m, m), Mat::from_fn(m, m, |i, j| entry(theta, i, j)) * operator]
            }
            Correction::Cells(equations, unknowns) => {
                let phase = |n: Offset| C64::cis((0..3).map(|k| theta[k] * n[k] as f64).sum());
                let gather = |a: usize, component: usize| f64::from(unknowns[a].0 == component) * phase(unknowns[a].1);
                let gathered = Mat::from_fn(unknowns.len(), m, gather) * operator;
                let spread = Mat::from_fn(m, unknowns.len(), |component, a| gather(a, component).conj());
                [spread, solved(&symbol(equations, theta), &gathered)]
            }
        }
    }

    /// `I - C A` on all the harmonics, whose symbols of `A` are given.
    pub(crate) fn error(&self, harmonics: Harmonics, operators: &[Mat<C64>]) -> Mat<C64> {
        let m = operators[0].nrows();
        let factors: Vec<_> = harmonics.waves().zip(operators).map(|(theta, a)| self.factors(theta, a)).collect();
        let mut error = Mat::<C64>::identity(m * factors.len(), m * factors.len());
        // The choice of points is a sum of chequered signs, each of which adds `pi` to a wave along some axes.
        let patterns = 1_usize << harmonics.dimension;
        for axes in 0..patterns {
            let sign = |bits: usize| if (bits & axes).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
            let share = (0..patterns).filter(|&bits| self.points[bits]).map(sign).sum::<f64>() / patterns as f64;
            for from in (0..factors.len()).filter(|_| share != 0.0) {
                let to = harmonics.flipped(from, axes);
                let block = &factors[to][0] * &factors[from][1];
                (0..m * m).for_each(|k| error[(m * to + k / m, m * from + k % m)] -= share * block[(k / m, k % m)]);
            }
        }
        error
    }
}
