//! The smoother for bundles: one cell at a time, with the fields across the lanes.

use std::ops::Range;

use mac_grid::{BundleLayout, BundleSlab, X, Y, Z};
use stencil_core::simd::{BUNDLE, ComplexPack, FlushedDenormals, Pack, SEGMENT, Simd, Sums};
use stencil_core::{Guess, LinearOperator, Real, Smoother, Vector, dispatch_bundle, unroll};

use crate::Vanka;
use crate::inverse::Form;
use crate::pair::each_unknown;
use crate::sweep::{Colours, sweep};

/// A [`Vanka`] that relaxes [bundles](BundleLayout), and shares its inverses.
pub struct BundleVanka<T: Real> {
    layout: BundleLayout,
    single: Vanka<T>,
}

impl<T: Real> Vanka<T> {
    /// This smoother for bundles. `None` unless its blocks are dense and symmetric.
    pub fn bundled(&self) -> Option<BundleVanka<T>> {
        (self.form == Form::Symmetric)
            .then(|| BundleVanka { layout: BundleLayout::new(self.layout.grid()), single: self.clone() })
    }
}

impl<T: Real> BundleVanka<T> {
    fn slab<const D: usize>(&self, out: &BundleSlab<'_, T>, residual: &Vector<T>, colour: usize) {
        let [nx, ny, _] = self.layout.grid().cells().map(|n| n as isize);
        let planes = out.planes();
        // SAFETY: the kernel takes all its indices from the layout.
        #[allow(unsafe_code)]
        let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };
        for tile in self.layout.tiles() {
            // The plane before the slab is repeated here, for the faces that it shares with the slab.
            for x in (planes.start - 1).max(0)..planes.end.min(nx) {
                dispatch_bundle!(|simd| for y in tile.start..tile.end.min(ny) {
                    self.pencil::<_, D>(simd, out, residual, [x, y], colour);
                });
            }
        }
    }

    /// Corrects the cells of one colour in a pencil. Unknown `a` is on a high face if it is odd.
    #[inline(always)]
    fn pencil<S: Simd, const D: usize>(
        &self,
        simd: S,
        out: &BundleSlab<'_, T>,
        residual: &Vector<T>,
        [x, y]: [isize; 2],
        colour: usize,
    ) {
        let layout = &self.layout;
        let settings = self.single.settings;
        let size = 2 * D + 1;
        let from = [layout.plane(residual, x), layout.plane(residual, x + 1)];
        let to = [out.plane(x), out.plane(x + 1)];
        let inverses = self.single.inverses(colour, [x, y]);
        let stride = Form::Symmetric.numbers(size) * T::COMPACT_WORDS * SEGMENT;
        let dampings = [Pack::splat(simd, T::of(settings.damping)), Pack::splat(simd, T::of(settings.centre_damping))];
        let mut places = [0; 7];
        each_unknown!(|a in D| {
            let axis = if a / 2 == 0 { X } else if a / 2 == D - 1 { Z } else { Y };
            places[a] = layout.in_plane(a / 2, [y, 0]) + if axis == X { 0 } else { a % 2 * layout.stride(axis) };
        });
        for z in (((x + y) as usize + colour) % 2..layout.grid().cells()[Z]).step_by(2) {
            let words = &inverses[z / SEGMENT * stride + z % SEGMENT..][..stride - SEGMENT + 1];
            for lane in (0..BUNDLE).step_by(Pack::<T, S>::LANES) {
                let at = z * (D + 1) * BUNDLE + lane;
                let mut local = [ComplexPack::zero(simd); 7];
                each_unknown!(|a in D| local[a] = ComplexPack::load(simd, from[usize::from(a == 1)], places[a] + at));
                let change = Form::Symmetric.solve::<T, S, true>(simd, size, words, &local);
                each_unknown!(|a in D| {
                    let sum = Sums::new(to[usize::from(a == 1)], places[a] + at, SEGMENT);
                    sum.set(0, sum.get(simd, 0).add_product(dampings[usize::from(a == 2 * D)], change[a]));
                });
            }
        }
    }
}

impl<T: Real> Colours<T> for BundleVanka<T> {
    fn correct(&self, x: &mut Vector<T>, residual: &Vector<T>, colour: usize, planes: Range<usize>) {
        let slab = if self.layout.grid().dimension() == 2 { Self::slab::<2> } else { Self::slab::<3> };
        self.layout.for_each_slab_in(x, planes, 0, &|out, _| slab(self, &out, residual, colour));
    }
}

impl<T: Real> Smoother<T> for BundleVanka<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        scratch: &mut Vector<T>,
    ) {
        rhs.assert_len(self.layout.size());
        sweep(self.single.settings.order, operator, [x, scratch], rhs, guess, |x, residual, colour| {
            self.correct(x, residual, colour, self.layout.grid().planes());
        });
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.layout.size())
    }
}
