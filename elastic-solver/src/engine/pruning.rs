//! Direct solves that give only the receivers' data, and so can leave out most of their last substitutions.
//!
//! With `F` the inverse by the factors, `s` a source, `R` the receivers and `r = s - A F s` in double precision:
//!
//! ```text
//! one pass:    data = R F s              both substitutions are pruned
//! two passes:  data = R F s + R F r      the first and the last are
//! ```
//!
//! Neither ends with a solution whose residual could be formed. That is inferred from the residuals of first passes.

use coarse_direct::Entries;
use stencil_core::{C64, KrylovVector, LinearOperator, Vector};

use super::flat::{flatten, update_from_flat};
use super::refinement::is_one_pass_enough;
use super::{Float, Inverse, Parts};
use crate::points::Probe;

/// The residuals of the first sources stand for those of others, which may be this many times larger. A residual follows the
/// field's size over the source's, and so the contrast of the moduli.
const OTHER_SOURCES: f64 = 100.0;
/// A second pass cuts a residual about as much as the first did. It may do so this many times less.
const SECOND_PASS: f64 = 10.0;

pub(crate) struct Pruned {
    /// By source and receiver.
    pub data: Vec<C64>,
    pub passes: usize,
    /// By source.
    pub residuals: Vec<f64>,
    /// Whether those were inferred, and not formed.
    pub is_estimate: bool,
}

fn norm(entries: &Entries) -> f64 {
    let mut sorted = entries.clone();
    sorted.sort_by_key(|entry| entry.0);
    let sums = sorted.chunk_by(|a, b| a.0 == b.0).map(|same| same.iter().map(|entry| entry.1).sum::<C64>());
    sums.fold(0.0, |norm, sum| norm.hypot(sum.norm()))
}

impl<T: Float> Parts<T> {
    /// `None` without factors, or if two passes over them may not reach the `tolerance`.
    pub(super) fn pruned_solves(&mut self, sources: &[&Probe], receivers: &[&Probe], tolerance: f64) -> Option<Pruned> {
        let Inverse::Factors(factors) = &mut self.inverse else { return None };
        let takes_two = |first: f64| first <= tolerance || SECOND_PASS * first * first <= tolerance;
        if !self.after_one_pass.is_none_or(takes_two) {
            return None;
        }
        let [mut loads, receivers] = [sources, receivers]
            .map(|probes| probes.iter().map(|probe| probe.entries(factors.stack())).collect::<Vec<_>>());
        let direct = &mut factors.solver;
        if let Some(residual) =
            self.after_one_pass.filter(|first| is_one_pass_enough::<T>(OTHER_SOURCES * first, tolerance))
        {
            let data = direct.responses(&loads, &receivers);
            return Some(Pruned { data, passes: 1, residuals: vec![residual; loads.len()], is_estimate: true });
        }

        let norms: Vec<f64> = loads.iter().map(norm).collect();
        if !norms.iter().all(|norm| norm.is_normal()) {
            return None;
        }
        self.batch.resize_with(self.batch.len().max(loads.len()), || Vector::zeros(self.exact.size()));
        let batch = &mut self.batch[..loads.len()];
        loads.iter_mut().zip(&norms).for_each(|(load, norm)| load.iter_mut().for_each(|entry| entry.1 /= norm));
        direct.solve_sparse(batch, &loads);
        let mut data = Vec::new();
        let mut firsts = Vec::new();
        for ((vector, source), &norm) in batch.iter_mut().zip(sources).zip(&norms) {
            let read =
                |receiver: &Entries| receiver.iter().map(|&(place, weight)| weight * vector.get(place)).sum::<C64>();
            data.extend(receivers.iter().map(|receiver| norm * read(receiver)));
            update_from_flat(&mut self.solution, 0.0, -1.0, vector);
            self.exact.fill_ghosts(&mut self.solution);
            self.exact.apply(&mut self.residual, &self.solution);
            source.inject(&mut self.residual, norm.recip().into());
            firsts.push(self.residual.norm());
            flatten(vector, 1.0, &self.residual);
        }
        // A NaN counts as the largest.
        let worst = firsts.iter().map(|first| first.abs()).chain(self.after_one_pass).max_by(f64::total_cmp)?;
        self.after_one_pass = Some(worst);
        if is_one_pass_enough::<T>(worst, tolerance) {
            return Some(Pruned { data, passes: 1, residuals: firsts, is_estimate: false });
        }
        let corrections = takes_two(worst).then(|| direct.read_solutions(batch, &receivers))?;
        data.iter_mut()
            .zip(corrections)
            .enumerate()
            .for_each(|(k, (datum, more))| *datum += norms[k / receivers.len()] * more);
        Some(Pruned {
            data,
            passes: 2,
            residuals: firsts.iter().map(|first| first * first).collect(),
            is_estimate: true,
        })
    }
}
