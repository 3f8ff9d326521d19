//! What a cycle does to the error on the waves that its coarsest grid cannot tell apart (Wienands and Oosterlee, 2001).

use faer::Mat;
use stencil_core::{C64, Stencil, SystemStencil};

use crate::harmonics::{Harmonics, Wave, is_singular, solved, spectral_radius, symbol};
use crate::{Pass, search};

/// A cycle on an infinite grid, along its first axes.
pub(crate) struct Cycle {
    pub dimension: usize,
    /// From the finest grid to the coarsest.
    pub stencils: Vec<SystemStencil>,
    /// One sweep on each grid but the last.
    pub smoothers: Vec<Vec<Pass>>,
    /// The prolongation and the restriction of each component.
    pub transfers: Vec<[Stencil; 2]>,
    pub sweeps: [usize; 2],
    /// The cycles on a grid for each one on the grid above.
    pub visits: usize,
}

impl Cycle {
    /// How many fine cells a coarsest one spans.
    pub fn period(&self) -> usize {
        1 << self.smoothers.len()
    }

    fn harmonics(&self, theta: Wave, period: usize) -> Harmonics {
        Harmonics { theta, period, dimension: self.dimension }
    }

    pub fn smoothing_factor(&self) -> f64 {
        search::supremum(self.dimension, 1, &[], |theta| {
            let harmonics = self.harmonics(theta, 2);
            let mut sweep = self.sweep(0, harmonics, &self.symbols(0, harmonics));
            sweep.as_mut().subrows_mut(0, self.transfers.len()).fill(C64::ZERO);
            spectral_radius(&sweep)
        })
    }

    pub fn factor(&self) -> f64 {
        // The search is over the long waves of the last grid but one, where it takes fewer samples as they get dearer.
        let finer = self.period() / 2;
        // The factor peaks where the coarsest grid resonates, on a shell as thin as the damping is light.
        let coarsest = &self.stencils[self.smoothers.len()];
        let determinant = |theta: Wave| symbol(coarsest, theta.map(|angle| 2.0 * angle)).determinant().norm();
        let resonances = search::troughs(self.dimension, determinant);
        let factor = |theta: Wave| self.factor_if_regular(theta.map(|angle| angle / finer as f64));
        search::supremum(self.dimension, finer, &resonances, factor)
    }

    /// Zero where the equations themselves are singular. Such a wave is no error, and no cycle can remove it.
    pub fn factor_if_regular(&self, theta: Wave) -> f64 {
        let is_null = self.harmonics(theta, self.period()).waves().any(|wave| is_singular(&self.stencils[0], wave));
        if is_null { 0.0 } else { self.factor_at(theta) }
    }

    pub fn factor_at(&self, theta: Wave) -> f64 {
        spectral_radius(&self.error(0, self.harmonics(theta, self.period())))
    }

    fn symbols(&self, depth: usize, harmonics: Harmonics) -> Vec<Mat<C64>> {
        harmonics.waves().map(|theta| symbol(&self.stencils[depth], theta)).collect()
    }

    fn sweep(&self, depth: usize, harmonics: Harmonics, operators: &[Mat<C64>]) -> Mat<C64> {
        let size = self.transfers.len() * operators.len();
        let passes = self.smoothers[depth].iter().map(|pass| pass.error(harmonics, operators));
        passes.reduce(|before, pass| pass * before).unwrap_or_else(|| Mat::identity(size, size))
    }

    /// `E = S^after (I - P (I - E_coarse^visits) A_coarse^-1 R A) S^before`, which is zero on the coarsest grid. Rows and columns
    /// are ordered by harmonic, then by component.
    fn error(&self, depth: usize, harmonics: Harmonics) -> Mat<C64> {
        let m = self.transfers.len();
        let waves: Vec<Wave> = harmonics.waves().collect();
        let operators = self.symbols(depth, harmonics);
        let coarse_operators = self.symbols(depth + 1, harmonics.coarse());
        let mut coarse = Mat::<C64>::zeros(m * coarse_operators.len(), m * waves.len());
        for (from, (&theta, operator)) in waves.iter().zip(&operators).enumerate() {
            let to = harmonics.alias(from);
            let weights: Vec<C64> = self.transfers.iter().map(|pair| pair[1].symbol(theta)).collect();
            let block = solved(&coarse_operators[to], &Mat::from_fn(m, m, |i, j| weights[i] * operator[(i, j)]));
            (0..m * m).for_each(|k| coarse[(m * to + k / m, m * from + k % m)] = block[(k / m, k % m)]);
        }
        if depth + 1 < self.smoothers.len() {
            let below = self.error(depth + 1, harmonics.coarse());
            let left = (1..self.visits).fold(&below * &coarse, |left, _| &below * left);
            coarse = Mat::from_fn(coarse.nrows(), coarse.ncols(), |i, j| coarse[(i, j)] - left[(i, j)]);
        }
        let prolonged = |i: usize| {
            let weight = self.transfers[i % m][0].symbol(waves[i / m]).conj() / f64::from(1 << self.dimension);
            (m * harmonics.alias(i / m) + i % m, weight)
        };
        let prolonged: Vec<_> = (0..m * waves.len()).map(prolonged).collect();
        let entry = |i: usize, j: usize| f64::from(i == j) - prolonged[i].1 * coarse[(prolonged[i].0, j)];
        let correction = Mat::from_fn(prolonged.len(), prolonged.len(), entry);
        let sweep = self.sweep(depth, harmonics, &operators);
        let corrected = (0..self.sweeps[0]).fold(correction, |cycle, _| cycle * &sweep);
        (0..self.sweeps[1]).fold(corrected, |cycle, _| &sweep * cycle)
    }
}
