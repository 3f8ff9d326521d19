//! The fused SIMD product: every term of a point is evaluated once, in one pass over the field.
//!
//! The terms at point `n` touch each component only on the corners of one small cube: `n`, moved forward along the
//! component's own axis and back along the others. A row's contributions to these corners go to scratch, and from there
//! to the output rows. A `corner` has bit `c` set if it is moved along component `c`'s axis.

use std::ops::Range;

use mac_grid::{Slab, X};
use stencil_core::simd::{ComplexPack, Pack, Simd, Stage};
use stencil_core::{Real, Vector, dispatch, unroll, with_scratch};

use super::StressKernel;
use super::weights::{GENERAL, Mode, PLAIN, STRETCHED, Weights};
use crate::operator::Product;
use crate::tables::towards;

/// Rows along y that are swept together, so that the three planes in use stay in the L2 cache.
const TILE: usize = 32;

/// Whether a component (the pressure is number `D`) is touched at a corner.
#[inline(always)]
const fn touched<const D: usize>(component: usize, corner: usize) -> bool {
    component <= D && corner < 1 << D && corner.count_ones() <= if component == D { 1 } else { 2 }
}

#[inline(always)]
const fn way(component: usize, along: usize) -> isize {
    if component == along { 1 } else { -1 }
}

macro_rules! each_axis {
    (|$i:ident| $body:expr) => {
        unroll!(for $i in [0, 1, 2] {
            if $i < D {
                $body
            }
        })
    };
}

impl<T: Real> StressKernel<T> {
    pub(super) fn bulk_slab<const D: usize>(&self, out: &mut Slab<'_, T>, product: Product<'_, T>) {
        let (rows, planes, last) = (self.layout.rows(), out.planes(), self.layout.grid().cells()[X] as isize);
        let height = rows.len().div_ceil(rows.len().div_ceil(TILE));
        with_scratch(Stage::<T>::size((D + 1) << D, self.layout.pitch()), |scratch| {
            scratch.fill(T::zero());
            for first in rows.clone().step_by(height) {
                let tile = first..rows.end.min(first + height as isize);
                // One row all round is computed again by the neighbouring tile, so no two tasks write one value.
                for x in planes.start - 1..=planes.end.min(last) {
                    for y in (tile.start - 1).max(0)..rows.end.min(tile.end + 1) {
                        if planes.contains(&(x + 1)) && tile.contains(&y) {
                            self.start_row::<D>(out, [x + 1, y], product.rhs);
                        }
                        if x >= 0 {
                            self.row::<D>(scratch, [x, y], product.x);
                            dispatch!(|simd| self.add_row::<_, D>(simd, out, &tile, [x, y], scratch, product));
                        }
                    }
                }
            }
        });
    }

    fn start_row<const D: usize>(&self, out: &mut Slab<'_, T>, [x, y]: [isize; 2], rhs: Option<&Vector<T>>) {
        for component in 0..=D {
            for (part, row) in out.row(component, x, y).into_iter().enumerate() {
                match rhs {
                    Some(rhs) => row.copy_from_slice(self.layout.row(rhs.parts(), component, [x, y, 0])[part]),
                    None => row.fill(T::zero()),
                }
            }
        }
    }

    fn row<const D: usize>(&self, scratch: &mut [T], [x, y]: [isize; 2], field: &Vector<T>) {
        for (mode, depths) in self.stiffness.runs(x, y).into_iter().filter(|run| !run.1.is_empty()) {
            match mode {
                PLAIN => dispatch!(|simd| self.fluxes::<_, D, PLAIN>(simd, scratch, [x, y], depths, field)),
                STRETCHED => dispatch!(|simd| self.fluxes::<_, D, STRETCHED>(simd, scratch, [x, y], depths, field)),
                _ => dispatch!(|simd| self.fluxes::<_, D, GENERAL>(simd, scratch, [x, y], depths, field)),
            }
        }
    }

    /// Writes what the points `depths` of one row contribute to each corner.
    #[inline(always)]
    fn fluxes<S: Simd, const D: usize, const MODE: Mode>(
        &self,
        simd: S,
        scratch: &mut [T],
        [x, y]: [isize; 2],
        depths: Range<usize>,
        field: &Vector<T>,
    ) {
        let (weights, pitch) = (Weights::<T, S, D, MODE>::new(simd, self, [x, y]), self.layout.pitch());
        let field = self.layout.window(field.parts(), D + 1, [x, y]);
        let mut stage = Stage::new(scratch, (D + 1) << D, pitch);
        for at in depths.step_by(Pack::<T, S>::LANES) {
            macro_rules! u {
                ($c:expr, $corner:expr) => {
                    field.load(simd, $c, towards::<D>($corner, |k| way($c, k)), at)
                };
            }
            macro_rules! emit {
                ($c:expr, $corner:expr, $value:expr) => {
                    stage.store(($c << D) + $corner, at, $value)
                };
            }
            field.prefetch(if D == 2 { [2, 0] } else { [1, 2] }, at, true);
            weights.prefetch(at);
            // Differences run from `n` to the corner; their signs cancel in every product.
            let p = u!(D, 0);
            let mut d = [[p; 3]; 4];
            each_axis!(|j| {
                each_axis!(|i| d[i][j] = u!(i, 1 << j) - u!(i, 0));
                d[D][j] = u!(D, 1 << j) - p;
            });
            let (mut dilatation, mut spread) = (p * weights.compliance(at), [p; 3]);
            each_axis!(|i| {
                let (mut flux, mut centre) = ([p; 3], u!(i, 0) * weights.mass(i, at));
                each_axis!(|j| flux[j] = d[i][j] * weights.gradient(i, j, at));
                each_axis!(|j| if j != i {
                    flux[j] = flux[j].add_product(weights.cross(1 << i | 1 << j, [i, j], at), d[j][i]);
                    flux[i] = flux[i].sub_product(weights.cross(0, [i, j], at), d[j][j]);
                });
                flux[i] = flux[i].sub_product(weights.area(i, at), p);
                dilatation = dilatation.add_product(weights.area(i, at), d[i][i]);
                each_axis!(|j| each_axis!(|k| if j < k {
                    let twist = u!(i, 1 << j | 1 << k) - u!(i, 1 << j) - d[i][k];
                    let mut moment = twist * weights.twist(i, [j, k], at);
                    if i == j || i == k {
                        let across = j + k - i;
                        let weight = weights.spread(i, across, at);
                        moment = moment.add_product(weight, d[D][across]);
                        let first = i == usize::from(across == 0);
                        spread[across] = if first { twist * weight } else { spread[across].add_product(weight, twist) };
                    }
                    emit!(i, 1 << j | 1 << k, moment);
                    (flux[j], flux[k], centre) = (flux[j] - moment, flux[k] - moment, centre + moment);
                }));
                each_axis!(|j| {
                    emit!(i, 1 << j, flux[j]);
                    centre = centre + flux[j];
                });
                emit!(i, 0, centre);
            });
            let inside = weights.welded(0, at);
            let mut centre =
                ComplexPack { re: dilatation.re.where_positive(inside), im: dilatation.im.where_positive(inside) };
            each_axis!(|k| {
                emit!(D, 1 << k, spread[k]);
                centre = centre + spread[k];
            });
            emit!(D, 0, centre);
        }
    }

    /// Adds the contributions in `scratch` to the rows of this tile. Those for `n` itself are stored negated.
    #[inline(always)]
    fn add_row<S: Simd, const D: usize>(
        &self,
        simd: S,
        out: &mut Slab<'_, T>,
        tile: &Range<isize>,
        [x, y]: [isize; 2],
        scratch: &mut [T],
        product: Product<'_, T>,
    ) {
        let (pitch, lanes, down) = (self.layout.pitch(), Pack::<T, S>::LANES, 1 << (D - 1));
        let sign = Pack::splat(simd, if product.rhs.is_some() { -T::one() } else { T::one() });
        let stage = Stage::new(scratch, (D + 1) << D, pitch);
        for (c, corner) in (0..(D + 1) * down).map(|k| (k / down, k % down)) {
            let [dx, dy, _] = towards::<D>(corner, |k| way(c, k));
            if touched::<D>(c, corner) && out.planes().contains(&(x + dx)) && tile.contains(&(y + dy)) {
                // Corners that are never touched hold zeros.
                let (level, shifted) =
                    (stage.row((c << D) + corner, 0), stage.row((c << D) + corner + down, -way(c, D - 1)));
                let level_sign = if corner == 0 { Pack::splat(simd, T::zero()) - sign } else { sign };
                for ((row, level), shifted) in out.row(c, x + dx, y + dy).into_iter().zip(level).zip(shifted) {
                    let terms = level.chunks_exact(lanes).zip(shifted.chunks_exact(lanes));
                    for (sum, (level, shifted)) in row.chunks_exact_mut(lanes).zip(terms) {
                        let partial = Pack::load(simd, sum, 0).add_product(level_sign, Pack::load(simd, level, 0));
                        partial.add_product(sign, Pack::load(simd, shifted, 0)).store(sum, 0);
                    }
                }
            }
        }
    }
}
