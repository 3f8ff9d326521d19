//! The couplings within each cell, summed from the weights of the terms around it.

use mac_grid::{X, Y, Z};
use stencil_core::simd::{ComplexPack, Pack, SEGMENT, Simd};
use stencil_core::{Real, dispatch_narrow};

use super::StressKernel;
use super::geometry::Lists;
use super::matrix::{BlockShare, near};
use super::moduli::slots;
use super::weights::{Address, GENERAL, Tables, Weights};
use crate::stress::terms::Catalogue;

impl<T: Real> StressKernel<T> {
    pub(super) fn blocks(&self, out: &mut [T], [x, y]: [isize; 2]) {
        let grid = self.layout.grid();
        let pitch = self.layout.pitch();
        let size = 2 * grid.dimension() + 1;
        let depth = grid.cells()[Z];
        let sideways = grid.dimension() as isize - 2;
        // One term's weights along a pencil of points, between two segments of zeros.
        let mut weights = [(); 2].map(|()| vec![T::zero(); pitch + 2 * SEGMENT]);
        out.fill(T::zero());
        for (dx, dy) in (-1..=1).flat_map(|dx| (-sideways..=sideways).map(move |dy| (dx, dy))) {
            let pencil = [x + dx, y + dy];
            let key = near([dx, dy, 0]) / 3;
            if pencil[X] < 0 || pencil[Y] < 0 {
                continue;
            }
            match grid.dimension() {
                2 => dispatch_narrow!(|simd| self.add_interior::<_, 2>(simd, out, pencil, key, &mut weights)),
                _ => dispatch_narrow!(|simd| self.add_interior::<_, 3>(simd, out, pencil, key, &mut weights)),
            }
            for faces in self.faces() {
                for (z, recipe, weights) in faces.in_column(pencil) {
                    for &BlockShare { share, row, column, below } in &recipe.couplings.blocks[key] {
                        if let Ok(cell) = usize::try_from(z - below) {
                            let start = 2 * (row * size + column) * pitch + cell;
                            let value = share.factor * weights.of::<f64>(share.pairing);
                            out[start] += T::of(value.re);
                            out[start + pitch] += T::of(value.im);
                        }
                    }
                }
            }
        }
        for (a, b) in (0..size).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            let start = 2 * (a * size + b) * pitch;
            out[start..][..2 * pitch].chunks_mut(pitch).for_each(|pencil| pencil[depth..].fill(T::zero()));
            out.copy_within(start..start + 2 * pitch, 2 * (b * size + a) * pitch);
        }
    }

    /// Adds the terms of the points at `pencil`, which lie at the offset `key` from the cells.
    #[inline(always)]
    fn add_interior<S: Simd, const D: usize>(
        &self,
        simd: S,
        out: &mut [T],
        pencil: [isize; 2],
        key: usize,
        [re, im]: &mut [Vec<T>; 2],
    ) {
        let stiffness = &*self.stiffness;
        if stiffness.couplings.blocks[key].is_empty() && stiffness.slopes.is_none() {
            return;
        }
        let pitch = self.layout.pitch();
        let lanes = Pack::<T, S>::LANES;
        let mut lists = Lists::new();
        let same_term = |a: &BlockShare, b: &BlockShare| a.share.pairing == b.share.pairing;
        stiffness.geometry.list(simd, &mut lists, pencil, T::one());
        let mut room = vec![T::zero(); stiffness.moduli.room::<T>()];
        let moduli = stiffness.moduli.column(pencil, &mut room);
        let tables = Tables::new(self, &self.layout, (moduli, slots(D, moduli.is_tabulated)), &lists, pencil);
        for shares in stiffness.couplings.blocks[key].chunk_by(same_term) {
            let term = Address::new(Catalogue::of(D).level()[shares[0].share.pairing], D, moduli.is_tabulated);
            for at in (0..pitch).step_by(lanes) {
                let weights = Weights::<T, S, D, GENERAL> { simd, tables, at };
                weights.any(term).store([re, im], SEGMENT + at);
            }
            add(simd, out, 2 * D + 1, shares, [re, im]);
        }
        let Some(slopes) = &stiffness.slopes else { return };
        slopes.geometry.list(simd, &mut lists, pencil, T::one());
        for shares in slopes.couplings.blocks[key].chunk_by(same_term) {
            let weights = slopes.weights::<S, D, true>(simd, &self.layout, &lists, pencil);
            for at in (0..pitch).step_by(lanes) {
                weights.of(shares[0].share.pairing, at).complex().store([re, im], SEGMENT + at);
            }
            add(simd, out, 2 * D + 1, shares, [re, im]);
        }
    }
}

/// Adds one term's `weights` to the entries of each cell's block.
#[inline(always)]
fn add<T: Real, S: Simd>(simd: S, blocks: &mut [T], size: usize, shares: &[BlockShare], weights: [&[T]; 2]) {
    let pitch = weights[0].len() - 2 * SEGMENT;
    for &BlockShare { share, row, column, below } in shares {
        let (re, im) = blocks[2 * (row * size + column) * pitch..].split_at_mut(pitch);
        for at in (0..pitch).step_by(Pack::<T, S>::LANES) {
            let weight = ComplexPack::load(simd, weights, (SEGMENT + at).wrapping_add_signed(below));
            let sum = ComplexPack::load(simd, [re, im], at).add_product(Pack::splat(simd, T::of(share.factor)), weight);
            sum.store([re, im], at);
        }
    }
}
