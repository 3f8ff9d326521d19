//! What the kernel fetches while it works on a group of pencils: all that the next group is the first to need.

use mac_grid::Tile;
use stencil_core::Real;
use stencil_core::simd::Stream;

use super::StressKernel;
use super::moduli::slots;
use crate::kernel::Product;

/// Where one component's run through one pencil starts fetching.
#[derive(Clone, Copy)]
pub(super) struct Share<T> {
    vectors: [[Stream<T>; 2]; 3],
    moduli: [Stream<T>; 2],
    inertia: [Stream<T>; 2],
}

pub(super) struct Ahead<T> {
    start: Share<T>,
    pencils: usize,
    pitch: usize,
}

/// The padded pencils of a vector, the moduli and the inertia that fall to one run of component `i`.
#[inline(always)]
const fn portions(dimension: usize, tabulated: bool, i: usize) -> [usize; 3] {
    [1 + (i == dimension - 1) as usize, slots(dimension, tabulated).div_ceil(dimension), (i == 0) as usize]
}

impl<T: Real> Ahead<T> {
    /// For `pencils` pencils of points from `[x, y]` on. They reach into the vectors' next plane.
    #[inline(always)]
    pub fn new(
        kernel: &StressKernel<T>,
        out: &Tile<'_, T>,
        product: Product<'_, T>,
        [x, y]: [isize; 2],
        pencils: usize,
    ) -> Self {
        let layout = out.layout();
        let next = [x + 1, y];
        let [field, rhs] =
            [product.x, product.rhs.unwrap_or(product.x)].map(|vector| layout.streams(vector.parts(), next));
        let moduli = kernel.stiffness.moduli.streams([x, y]);
        let inertia = kernel.inertia.streams([x, y]);
        Self {
            start: Share { vectors: [field, rhs, out.streams(next)], moduli, inertia },
            pencils,
            pitch: layout.pitch(),
        }
    }

    /// The shares follow each other in the order of the runs, so each array is fetched in the order of storage.
    #[inline(always)]
    pub fn share<const D: usize, const I: usize, const TABULATED: bool>(&self, pencil: usize) -> Share<T> {
        let past = |streams: [Stream<T>; 2], kind: usize| {
            let before = self.pencils * I * const { portions(D, TABULATED, 0) }[kind]
                + pencil * const { portions(D, TABULATED, I) }[kind];
            streams.map(|stream| stream.skip(before * self.pitch))
        };
        let Share { vectors, moduli, inertia } = self.start;
        Share { vectors: vectors.map(|streams| past(streams, 0)), moduli: past(moduli, 1), inertia: past(inertia, 2) }
    }
}

impl<T: Real> Share<T> {
    /// Fetches the part that goes with `lanes` points, after `done` points of the run.
    #[inline(always)]
    pub fn fetch<const D: usize, const I: usize, const TABULATED: bool>(
        &self,
        done: usize,
        lanes: usize,
        complex_moduli: bool,
    ) {
        let fetch = |streams: &[Stream<T>], kind: usize| {
            let pencils = const { portions(D, TABULATED, I) }[kind];
            streams
                .iter()
                .for_each(|stream| (0..pencils).for_each(|pencil| stream.fetch(done * pencils + pencil * lanes)));
        };
        fetch(self.vectors.as_flattened(), 0);
        fetch(&self.moduli[..1], 1);
        if complex_moduli {
            fetch(&self.moduli[1..], 1);
        }
        fetch(&self.inertia, 2);
    }
}
