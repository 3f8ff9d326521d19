//! Restriction and prolongation of bundles.

use std::cell::Cell;
use std::sync::Arc;

use stencil_core::simd::{BUNDLE, ComplexPack, FlushedDenormals, Pack, Simd, Sums};
use stencil_core::{Real, Transfer, Vector, dispatch_bundle};

use super::line::{Taps, transposed};
use super::trust::Correction;
use crate::{BundleLayout, BundleSlab, Coarsening, X, Y, Z};

/// One component's map to the other grid.
#[derive(Clone)]
struct Map<T> {
    horizontal: [Taps; 2],
    /// For each output point, two or four input points and their weights. Those that are not needed have weights of zero.
    vertical: Vec<[(usize, T); 4]>,
}

/// A [`GridTransfer`](super::GridTransfer) that acts on [bundles](BundleLayout).
#[derive(Clone)]
pub struct BundleTransfer<T> {
    fine: BundleLayout,
    coarse: BundleLayout,
    prolongations: Vec<Map<T>>,
    restrictions: Vec<Map<T>>,
    /// To the prolongation and to the restriction.
    corrections: Arc<[Correction<T, BUNDLE>; 2]>,
}

impl<T: Real> Map<T> {
    fn new([x, y, z]: [Taps; 3], to: BundleLayout) -> Self {
        let tap = |point: usize, k: usize| z.get(point)?.get(k).map(|&(from, weight)| (from, T::of(weight)));
        let points = 0..=to.grid().cells()[Z];
        let vertical = points.map(|point| std::array::from_fn(|k| tap(point, k).unwrap_or_default())).collect();
        Self { horizontal: [x, y], vertical }
    }
}

impl<T: Real> BundleTransfer<T> {
    pub(super) fn new(coarsening: &Coarsening) -> Self {
        let [fine, coarse] = [coarsening.fine(), coarsening.coarse()].map(BundleLayout::new);
        Self { fine, coarse, prolongations: Vec::new(), restrictions: Vec::new(), corrections: Arc::default() }
    }

    pub(super) fn corrected(self, corrections: Arc<[Correction<T, BUNDLE>; 2]>) -> Self {
        Self { corrections, ..self }
    }

    /// From the next component's prolongation along each axis, and the ones whose transposes restrict it.
    pub(super) fn add_component(&mut self, prolongation: [&Taps; 3], dual: [&Taps; 3]) {
        self.prolongations.push(Map::new(prolongation.map(Clone::clone), self.fine));
        self.restrictions.push(Map::new(dual.map(transposed), self.coarse));
    }

    /// The layouts that are read and written, and the maps between them.
    #[inline(always)]
    fn way<const PROLONG: bool>(&self) -> (&BundleLayout, &BundleLayout, &[Map<T>]) {
        if PROLONG {
            (&self.coarse, &self.fine, &self.prolongations)
        } else {
            (&self.fine, &self.coarse, &self.restrictions)
        }
    }

    fn run<const PROLONG: bool>(&self, out: &mut Vector<T>, from: &Vector<T>, add: bool) {
        let (source, target, _) = self.way::<PROLONG>();
        from.assert_len(source.size());
        let work = |slab: BundleSlab<'_, T>, scratch: &mut [T]| {
            // SAFETY: the kernel takes all its indices from the maps, which are integers.
            #[allow(unsafe_code)]
            let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };
            dispatch_bundle!(|simd| self.slab::<_, PROLONG>(simd, &slab, from, add, scratch));
        };
        let scratch = 2 * BUNDLE * (source.grid().cells()[Z] + 1);
        if add {
            target.for_each_slab(out, scratch, &work);
        } else {
            target.overwrite_slabs(out, scratch, &work);
        }
        self.corrections[usize::from(!PROLONG)].add(out, from);
    }

    #[inline(always)]
    fn slab<S: Simd, const PROLONG: bool>(
        &self,
        simd: S,
        out: &BundleSlab<'_, T>,
        from: &Vector<T>,
        add: bool,
        scratch: &mut [T],
    ) {
        let (source, target, maps) = self.way::<PROLONG>();
        let (re, im) = scratch.split_at_mut(scratch.len() / 2);
        for tile in target.tiles() {
            for x in out.planes() {
                for y in tile.clone() {
                    for (component, map) in maps.iter().enumerate() {
                        mix_pencils(simd, [re, im], source, from, component, map, [x, y]);
                        let pencil = Pencil {
                            plane: out.plane(x),
                            start: target.in_plane(component, [y, 0]),
                            stride: target.stride(Z),
                        };
                        pencil.write(simd, &map.vertical, if PROLONG { 2 } else { 4 }, [re, im], add);
                    }
                }
            }
        }
    }
}

/// Overwrites `mixed` with the horizontal part of a map, for the output pencil at `(x, y)`.
#[inline(always)]
fn mix_pencils<T: Real, S: Simd>(
    simd: S,
    [re, im]: [&mut [T]; 2],
    source: &BundleLayout,
    from: &Vector<T>,
    component: usize,
    map: &Map<T>,
    [x, y]: [isize; 2],
) {
    let (Some(along_x), Some(along_y)) = (map.horizontal[X].get(x as usize), map.horizontal[Y].get(y as usize)) else {
        re.fill(T::zero());
        return im.fill(T::zero());
    };
    let mut first = true;
    for &(i, wx) in along_x {
        for &(j, wy) in along_y {
            let weight = Pack::splat(simd, T::of(wx * wy));
            let start = source.in_plane(component, [j as isize, 0]);
            let [from_re, from_im] = source.plane(from, i as isize);
            for (z, (re, im)) in re.chunks_exact_mut(BUNDLE).zip(im.chunks_exact_mut(BUNDLE)).enumerate() {
                for lane in (0..BUNDLE).step_by(Pack::<T, S>::LANES) {
                    let old = if first { ComplexPack::zero(simd) } else { ComplexPack::load(simd, [re, im], lane) };
                    let term = ComplexPack::load(simd, [from_re, from_im], start + z * source.stride(Z) + lane);
                    old.add_product(weight, term).store([re, im], lane);
                }
            }
            first = false;
        }
    }
}

/// One component in one pencil of the output.
struct Pencil<'a, T> {
    plane: [&'a [Cell<T>]; 2],
    start: usize,
    stride: usize,
}

impl<T: Real> Pencil<'_, T> {
    /// Writes or adds the first `count` of the `vertical` taps on `mixed`.
    #[inline(always)]
    fn write<S: Simd>(&self, simd: S, vertical: &[[(usize, T); 4]], count: usize, mixed: [&[T]; 2], add: bool) {
        let sums = Sums::new(self.plane, self.start, vertical.len() * self.stride);
        for (z, taps) in vertical.iter().enumerate() {
            for lane in (0..BUNDLE).step_by(Pack::<T, S>::LANES) {
                let mut sum = if add { sums.get(simd, z * self.stride + lane) } else { ComplexPack::zero(simd) };
                for &(from, weight) in &taps[..count] {
                    sum = sum
                        .add_product(Pack::splat(simd, weight), ComplexPack::load(simd, mixed, from * BUNDLE + lane));
                }
                sums.set(z * self.stride + lane, sum);
            }
        }
    }
}

impl<T: Real> Transfer<T> for BundleTransfer<T> {
    fn fine_size(&self) -> usize {
        self.fine.size()
    }

    fn coarse_size(&self) -> usize {
        self.coarse.size()
    }

    fn restrict(&self, coarse: &mut Vector<T>, fine: &Vector<T>) {
        self.run::<false>(coarse, fine, false);
    }

    fn prolong(&self, fine: &mut Vector<T>, coarse: &Vector<T>) {
        self.run::<true>(fine, coarse, false);
    }

    fn prolong_add(&self, fine: &mut Vector<T>, coarse: &Vector<T>) {
        self.run::<true>(fine, coarse, true);
    }
}
