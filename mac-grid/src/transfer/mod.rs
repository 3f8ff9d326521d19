//! Restriction and prolongation of staggered fields, as products of maps along each axis.

mod bundle;
mod line;
mod trust;

use std::sync::Arc;

use stencil_core::simd::{FlushedDenormals, Pack, SEGMENT, Simd, Stream};
use stencil_core::{Real, Stencil, Transfer, Vector, dispatch, with_scratch};

pub use self::bundle::BundleTransfer;
use self::line::{PencilMap, Taps};
use self::trust::{AxisMaps, Correction};
use crate::{BundleLayout, Coarsening, Grid, Index, Layout, Slab, X, Y, Z};

/// How residuals reach the coarse grid. Both kinds sum, as suits equations that are integrated over a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Restriction {
    /// Full weighting along an axis where a component lies on nodes, and a plain sum along the others.
    Compact,
    /// The transpose of the prolongation.
    Transposed,
}

struct Map<T> {
    horizontal: [Taps; 2],
    vertical: PencilMap<T>,
}

/// Multilinear prolongation, with a [`Restriction`].
pub struct GridTransfer<T> {
    fine: Layout,
    coarse: Layout,
    prolongations: Vec<Map<T>>,
    restrictions: Vec<Map<T>>,
    bundled: BundleTransfer<T>,
    coarsening: Coarsening,
    /// The prolongations, and the maps whose transposes restrict.
    axis_maps: [AxisMaps; 2],
    /// To the prolongation and to the restriction.
    corrections: [Correction<T, 1>; 2],
}

/// The prolongation along one axis, and the one whose transpose restricts.
fn axis_maps(kept: &[usize], widths: &[f64], nodes: bool, restriction: Restriction, cuts: &[usize]) -> [Taps; 2] {
    let linear = line::linear(kept, widths, nodes, cuts);
    let dual = if nodes || restriction == Restriction::Transposed { linear.clone() } else { line::constant(kept) };
    [linear, dual]
}

impl<T: Real> GridTransfer<T> {
    /// The transfers of `coarsening`, where fine cell `i` along an axis has the size `width(axis, i)`. In 2D the axes are 0
    /// and 2.
    ///
    /// # Panics
    /// If a width is not positive and finite.
    pub fn new(coarsening: &Coarsening, width: impl Fn(usize, usize) -> f64, restriction: Restriction) -> Self {
        Self::cut(coarsening, width, restriction, &[])
    }

    /// The same, but values in cells are not interpolated across the fine nodes `cuts` along z, where they jump.
    ///
    /// # Panics
    /// As [`GridTransfer::new`].
    pub fn cut(
        coarsening: &Coarsening,
        width: impl Fn(usize, usize) -> f64,
        restriction: Restriction,
        cuts: &[usize],
    ) -> Self {
        let grid = coarsening.fine();
        let fine = coarsening.fine().layout();
        let mut prolongations = Vec::new();
        let mut restrictions = Vec::new();
        let mut bundled = BundleTransfer::new(coarsening);
        let mut all: [AxisMaps; 2] = Default::default();
        for component in 0..=grid.dimension() {
            let [[px, rx], [py, ry], [pz, rz]] = [X, Y, Z].map(|axis| {
                let width = |i: usize| if grid.axes().contains(&axis) { width(axis, i) } else { 1.0 };
                let widths: Vec<f64> = (0..grid.cells()[axis]).map(width).collect();
                assert!(widths.iter().all(|width| *width > 0.0 && width.is_finite()), "widths must be positive");
                axis_maps(
                    coarsening.kept(axis),
                    &widths,
                    grid.location(component).on_nodes(axis),
                    restriction,
                    if axis == Z { cuts } else { &[] },
                )
            });
            bundled.add_component([&px, &py, &pz], [&rx, &ry, &rz]);
            all[0].push([&px, &py, &pz].map(Clone::clone));
            all[1].push([&rx, &ry, &rz].map(Clone::clone));
            let vertical = |taps| PencilMap::new(taps, coarsening.kept(Z), fine.pitch());
            prolongations.push(Map { horizontal: [px, py], vertical: vertical(&pz) });
            restrictions.push(Map { horizontal: [&rx, &ry].map(line::transposed), vertical: vertical(&rz) });
        }
        Self {
            fine,
            coarse: coarsening.coarse().layout(),
            prolongations,
            restrictions,
            bundled,
            coarsening: coarsening.clone(),
            axis_maps: all,
            corrections: Default::default(),
        }
    }

    /// The same, for a problem whose coefficients jump. The weight of each coarse point in a fine one is multiplied by
    /// `trust(component, fine, coarse)`, from 0 to 1, and then all are scaled to sum to 1 again. A fine point that
    /// trusts none of them keeps its weights. One whose weights change is restricted by their transpose.
    #[must_use]
    pub fn trusting(self, trust: impl Fn(usize, Index, Index) -> f64 + Sync) -> Self {
        let [prolonged, restricted] = trust::changes(&self.coarsening, &self.axis_maps, &trust);
        let [fine, coarse] = [self.fine, self.coarse].map(|layout| move |component, n| layout.index(component, n));
        let corrections = [Correction::new(&prolonged, fine, coarse), Correction::new(&restricted, coarse, fine)];
        Self { corrections, ..self }
    }

    /// The same maps for [bundles](crate::BundleLayout).
    pub fn bundled(&self) -> BundleTransfer<T> {
        let [fine, coarse] = [self.fine, self.coarse].map(|layout| {
            let bundle = BundleLayout::new(layout.grid());
            move |place: usize| bundle.index(layout.slot(place), layout.point(place))
        });
        let [prolonged, restricted] = &self.corrections;
        self.bundled.clone().corrected(Arc::new([prolonged.moved(fine, coarse), restricted.moved(coarse, fine)]))
    }

    /// Writes one slab of the fine vector if `PROLONG`, and of the coarse one otherwise.
    #[inline(always)]
    fn slab<S: Simd, const PROLONG: bool>(
        &self,
        simd: S,
        mut out: Slab<'_, T>,
        from: &Vector<T>,
        add: bool,
        scratch: &mut [T],
    ) {
        let (maps, source, target) = if PROLONG {
            (&self.prolongations, self.coarse, self.fine)
        } else {
            (&self.restrictions, self.fine, self.coarse)
        };
        scratch.fill(T::zero());
        let (mixed, work) = scratch.split_at_mut(scratch.len() / 2);
        let lead = if PROLONG { 0 } else { SEGMENT };
        let ahead = 2 * maps.len() * source.pitch();
        let written_next = maps.len() * target.pitch();
        for x in out.planes() {
            for y in target.pencils() {
                for (component, map) in maps.iter().enumerate() {
                    let [along_x, along_y] = &map.horizontal;
                    let (Some(along_x), Some(along_y)) = (along_x.get(x as usize), along_y.get(y as usize)) else {
                        out.pencil(component, x, y).into_iter().for_each(|pencil| pencil.fill(T::zero()));
                        continue;
                    };
                    for (pencil, part) in out.pencil(component, x, y).into_iter().zip(from.parts()) {
                        let sum = &mut mixed[lead..][..source.pitch()];
                        let mut first = true;
                        for &(i, wx) in along_x {
                            for &(j, wy) in along_y {
                                let term = &part[source.place(component, [i as isize, j as isize, 0])..];
                                accumulate(simd, sum, T::of(wx * wy), term, ahead, std::mem::take(&mut first));
                            }
                        }
                        if PROLONG {
                            (0..pencil.len())
                                .step_by(SEGMENT)
                                .for_each(|at| Stream::new(pencil, written_next).fetch(at));
                            map.vertical.interpolate(simd, pencil, add, mixed, work);
                        } else {
                            map.vertical.collect(simd, pencil, mixed, work);
                        }
                    }
                }
            }
        }
    }

    fn run<const PROLONG: bool>(&self, out: &mut Vector<T>, from: &Vector<T>, add: bool) {
        let (source, target) = if PROLONG { (self.coarse, self.fine) } else { (self.fine, self.coarse) };
        from.assert_len(source.size());
        let work = |slab: Slab<'_, T>| {
            with_scratch(2 * (self.fine.pitch() + 2 * SEGMENT), |scratch| {
                // SAFETY: the kernel takes all its indices from the maps, which are integers.
                #[allow(unsafe_code)]
                let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };

                dispatch!(|simd| self.slab::<_, PROLONG>(simd, slab, from, add, scratch));
            });
        };
        if add {
            target.for_each_slab(out, work);
        } else {
            target.overwrite_slabs(out, work);
        }
        self.corrections[usize::from(!PROLONG)].add(out, from);
    }
}

/// Adds the front of `term`, and starts fetching what lies `ahead` of it.
#[inline(always)]
fn accumulate<T: Real, S: Simd>(simd: S, sum: &mut [T], weight: T, term: &[T], ahead: usize, first: bool) {
    let weight = Pack::splat(simd, weight);
    let lanes = Pack::<T, S>::LANES;
    for (sum, term) in sum.chunks_exact_mut(lanes).zip(term.chunks_exact(lanes)) {
        Stream::new(term, ahead).fetch(0);
        let old = if first { Pack::splat(simd, T::zero()) } else { Pack::load(simd, sum, 0) };
        old.add_product(weight, Pack::load(simd, term, 0)).store(sum, 0);
    }
}

impl<T: Real> Transfer<T> for GridTransfer<T> {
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

/// The prolongation and restriction of one component of `grid` where cells are uniform and all merged. The weight at
/// offset `o` links coarse point `n` with fine point `2 n + o`.
pub fn transfer_stencils(grid: Grid, component: usize, restriction: Restriction) -> [Stencil; 2] {
    [0, 1].map(|which| {
        grid.axes().iter().fold(Stencil::line(X, 0, &[1.0]), |product, &axis| {
            let maps = axis_maps(&[0, 2, 4, 6], &[1.0; 6], grid.location(component).on_nodes(axis), restriction, &[]);
            let taps = &line::transposed(&maps[which])[1];
            &product * &Stencil::line(axis, taps[0].0 as isize - 2, &taps.iter().map(|tap| tap.1).collect::<Vec<_>>())
        })
    })
}
