//! A list of terms at one point of a bundle: those of an interface, or of sloping rows.

use mac_grid::{Index, X, Y, Z};
use stencil_core::simd::{BUNDLE, ComplexPack, Pack, SEGMENT, Simd, Sums};
use stencil_core::{Real, dispatch_bundle};

use super::super::forms::{Forms, MOST_FORMS, Registers, TermWeights};
use super::Planes;

pub(super) type BundleRegisters<T> = Registers<T, BUNDLE, MOST_FORMS>;

impl<T: Real> Planes<'_, T> {
    /// Adds the terms of the point at `[y, z]` in the middle plane.
    #[inline(never)]
    pub(super) fn add_listed_terms(
        &self,
        forms: &Forms,
        point: [isize; 2],
        mut weights: impl TermWeights<T>,
        registers: &mut BundleRegisters<T>,
    ) {
        dispatch_bundle!(|simd| self.multiply(simd, forms, point, &mut weights, registers));
    }

    #[inline(always)]
    fn multiply<S: Simd>(
        &self,
        simd: S,
        forms: &Forms,
        [y, z]: [isize; 2],
        weights: &mut impl TermWeights<T>,
        registers: &mut BundleRegisters<T>,
    ) {
        let locate = |(component, step): (usize, Index)| {
            ((step[X] + 1) as usize, self.layout.in_plane(component, [y + step[Y], z + step[Z]]))
        };
        for ([re, im], &unknown) in registers.unknowns.iter_mut().zip(&forms.unknowns) {
            let (plane, start) = locate(unknown);
            re.copy_from_slice(&self.field[plane][0][start..][..BUNDLE]);
            im.copy_from_slice(&self.field[plane][1][start..][..BUNDLE]);
        }
        forms.multiply(simd, weights, self.sign, registers);
        for ([re, im], &unknown) in registers.unknowns.iter().zip(&forms.unknowns) {
            let (plane, start) = locate(unknown);
            let sums = Sums::new(self.sums[plane], start, SEGMENT);
            for lane in (0..BUNDLE).step_by(Pack::<T, S>::LANES) {
                sums.set(lane, sums.get(simd, lane) + ComplexPack::load(simd, [re, im], lane));
            }
        }
    }
}
