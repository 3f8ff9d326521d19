//! The order in which the SIMD product visits a slab: by tile, plane, group of rows, component and row.

use mac_grid::{Slab, X};
use stencil_core::simd::{ComplexPack, Pack, Simd};
use stencil_core::{Real, dispatch, with_scratch};

use super::StressKernel;
use super::ahead::Ahead;
use super::geometry::Lists;
use super::run::{Pass, way};
use super::surface_rows::SurfaceRows;
use crate::operator::Product;

/// The rows that one component runs through before the next: the code of all three does not fit the instruction cache.
const GROUP: usize = 4;

impl<T: Real> StressKernel<T> {
    pub(super) fn slab_product<const D: usize>(
        &self,
        out: &mut Slab<'_, T>,
        product: Product<'_, T>,
        surface: &SurfaceRows<T>,
    ) {
        let (planes, pitch, mut lists) = (out.planes(), self.layout.pitch(), [(); GROUP].map(|()| Lists::new()));
        with_scratch(3 * pitch, |scratch| {
            scratch.fill(T::zero());
            let (zeros, spare) = scratch.split_at_mut(pitch);
            for tile in self.layout.tiles() {
                // The points all round are run again for the neighbouring tile, so no two tasks write one value.
                for x in planes.start - 1..=planes.end {
                    if (0..=self.layout.grid().cells()[X] as isize).contains(&x) {
                        let pass = Pass { kernel: self, out: &out.tile(tile.clone(), spare), product, zeros };
                        dispatch!(|simd| pass.plane::<_, D>(simd, x, &mut lists));
                    }
                    if planes.contains(&(x - 1)) {
                        surface.add_product(out, x - 1, tile.clone(), product);
                    }
                }
            }
        });
    }
}

impl<T: Real> Pass<'_, T> {
    /// Starts the first faces along x and y, which no run is the first to touch.
    #[inline(always)]
    fn start_first_faces<S: Simd, const D: usize>(&self, simd: S, x: isize) {
        let (out, layout) = (self.out, self.out.layout());
        for (component, y) in out.rows().filter(|_| x == 0).map(|y| (0, y)).chain((D == 3).then_some((1, 0))) {
            let values = self.product.rhs.map_or([self.zeros; 2], |rhs| layout.row(rhs.parts(), component, [x, y, 0]));
            for at in (0..layout.pitch()).step_by(Pack::<T, S>::LANES) {
                out.row(component, x, y).set(at, ComplexPack::load(simd, values, at));
            }
        }
    }

    #[inline(always)]
    fn plane<S: Simd, const D: usize>(&self, simd: S, x: isize, lists: &mut [Lists<T>; GROUP]) {
        let (out, sign) = (self.out, if self.product.rhs.is_some() { -T::one() } else { T::one() });
        let rows = (out.rows().start - 1).max(0)..out.layout().rows().end.min(out.rows().end + 1);
        let reaches = |i: usize, y: isize| {
            (out.planes().contains(&x) || out.planes().contains(&(x + way(i, 0))))
                && (D == 2 || out.rows().contains(&y) || out.rows().contains(&(y + way(i, 1))))
        };
        self.start_first_faces::<S, D>(simd, x);
        for first in rows.clone().step_by(GROUP) {
            let group = first..rows.end.min(first + GROUP as isize);
            for (y, lists) in group.clone().zip(&mut *lists) {
                self.kernel.stiffness.geometry.list::<S, D>(simd, lists, [x, y], sign);
            }
            // Hidden from the optimiser, the measures are broadcast where they are used, not all first to the stack.
            let lists = std::hint::black_box(&*lists);
            let next = if group.end < rows.end { [x, group.end] } else { [x + 1, rows.start] };
            let ahead = Ahead::new(self.kernel, out, self.product, next, group.len());
            macro_rules! run {
                ($($i:literal),*) => {$(
                    if $i < D {
                        for (k, y) in group.clone().enumerate().filter(|&(_, y)| reaches($i, y)) {
                            self.run::<S, D, $i>(simd, [x, y], &lists[k], ahead.share::<D, $i>(k));
                        }
                    }
                )*};
            }
            run!(0, 1, 2);
        }
    }
}
