//! The fused SIMD product: every term of a point is evaluated once, in one pass over the field.
//!
//! The terms at point `n` touch each component only on the corners of one small cube: `n`, moved forward along the
//! component's own axis and back along the others. A `corner` has bit `c` set if it is moved along component `c`'s axis.
//! A row of points is run through once for each component, which keeps the work in registers. It is run in the direction
//! of that component's move along z, so what falls to the next point is carried over from one register to the next.

use std::ops::Range;

use mac_grid::{Slab, Tile, X};
use stencil_core::simd::{ComplexPack, Pack, Simd, Sums, Window};
use stencil_core::{Real, dispatch, unroll, with_scratch};

use super::StressKernel;
use super::ahead::{Ahead, Share};
use super::geometry::Lists;
use super::surface_rows::SurfaceRows;
use super::weights::{GENERAL, Mode, PLAIN, SIDE, STRETCHED, Tables, Weights};
use crate::operator::Product;
use crate::tables::towards;

/// The rows that one component runs through before the next: the code of all three does not fit the instruction cache.
const fn group(dimension: usize) -> usize {
    if dimension == 3 { 4 } else { 1 }
}

#[inline(always)]
const fn way(component: usize, along: usize) -> isize {
    if component == along { 1 } else { -1 }
}

/// The horizontal corner of a component whose row no earlier row of points has touched.
#[inline(always)]
const fn fresh<const D: usize>(component: usize) -> usize {
    if component < D - 1 { 1 << component } else { 0 }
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

/// One component's run through a row of points.
struct Run<'a, T: Real, S: Simd> {
    simd: S,
    tables: Tables<'a, T>,
    field: Window<'a, T>,
    /// The component's rows and the pressure's, by horizontal corner.
    sums: [[Sums<'a, T>; 4]; 2],
    /// What their fresh rows start from.
    starts: [[&'a [T]; 2]; 2],
    /// The last register of what moves along z: the moments with x and y, the flux, and the pressure's.
    carried: [ComplexPack<T, S>; 4],
}

impl<T: Real> StressKernel<T> {
    pub(super) fn slab_product<const D: usize>(
        &self,
        out: &mut Slab<'_, T>,
        product: Product<'_, T>,
        surface: &SurfaceRows<T>,
    ) {
        let (planes, pitch) = (out.planes(), self.layout.pitch());
        with_scratch(3 * pitch, |scratch| {
            scratch.fill(T::zero());
            let (zeros, spare) = scratch.split_at_mut(pitch);
            let mut lists = [(); group(3)].map(|()| Lists::new());
            for tile in self.layout.tiles() {
                // The points all round are run again for the neighbouring tile, so no two tasks write one value.
                for x in planes.start - 1..=planes.end {
                    if (0..=self.layout.grid().cells()[X] as isize).contains(&x) {
                        let sums = out.tile(tile.clone(), spare);
                        dispatch!(|simd| self.plane::<_, D>(
                            simd,
                            &sums,
                            (x, &mut lists),
                            [&planes, &tile],
                            zeros,
                            product
                        ));
                    }
                    if planes.contains(&(x - 1)) {
                        surface.add_product(out, x - 1, tile.clone(), product);
                    }
                }
            }
        });
    }

    #[inline(always)]
    fn plane<S: Simd, const D: usize>(
        &self,
        simd: S,
        out: &Tile<'_, T>,
        (x, lists): (isize, &mut [Lists<T>]),
        [planes, tile]: [&Range<isize>; 2],
        zeros: &[T],
        product: Product<'_, T>,
    ) {
        let sign = if product.rhs.is_some() { -T::one() } else { T::one() };
        // The first faces along x and y are no point's fresh row.
        let start = |component: usize, y: isize| {
            let values = product.rhs.map_or([zeros; 2], |rhs| self.layout.row(rhs.parts(), component, [x, y, 0]));
            (out.row(component, x, y), values)
        };
        let first_faces = tile.clone().filter(|_| x == 0).map(|y| (0, y)).chain((D == 3).then_some((1, 0)));
        for (row, values) in first_faces.map(|(component, y)| start(component, y)) {
            for at in (0..zeros.len()).step_by(Pack::<T, S>::LANES) {
                row.set(at, ComplexPack::load(simd, values, at));
            }
        }
        let (rows, group) = ((tile.start - 1).max(0)..self.layout.rows().end.min(tile.end + 1), group(D) as isize);
        for first in rows.clone().step_by(group as usize) {
            let own = first..rows.end.min(first + group);
            for (y, lists) in own.clone().zip(&mut *lists) {
                self.stiffness.geometry.list::<S, D>(simd, lists, [x, y], sign);
            }
            // Hidden from the optimiser, the measures are broadcast where they are used, not all first to the stack.
            let lists = std::hint::black_box(&*lists);
            let next = if own.end < rows.end { [x, own.end] } else { [x + 1, rows.start] };
            let ahead = Ahead::new(self, out, product, next, own.len());
            let reaches = |i: usize, y: isize| {
                let near =
                    |range: &Range<isize>, at: isize, way: isize| range.contains(&at) || range.contains(&(at + way));
                near(planes, x, way(i, 0)) && (D == 2 || near(tile, y, way(i, 1)))
            };
            macro_rules! run {
                ($i:literal) => {
                    for (k, y) in own.clone().enumerate().filter(|&(_, y)| $i < D && reaches($i, y)) {
                        self.run::<S, D, $i>(simd, out, [x, y], (&lists[k], ahead.share::<D, $i>(k)), zeros, product);
                    }
                };
            }
            run!(0);
            run!(1);
            run!(2);
        }
    }

    #[inline(always)]
    fn run<S: Simd, const D: usize, const I: usize>(
        &self,
        simd: S,
        out: &Tile<'_, T>,
        [x, y]: [isize; 2],
        (lists, share): (&Lists<T>, Share<T>),
        zeros: &[T],
        product: Product<'_, T>,
    ) {
        // With one layout for all rows, their bounds checks are one check.
        let (layout, stiffness, lanes) = (out.layout(), &*self.stiffness, Pack::<T, S>::LANES);
        let pitch = layout.pitch();
        let (mut sums, mut starts) = ([[out.row(I, x, y); 4]; 2], [[&zeros[..pitch]; 2]; 2]);
        unroll!(for which in [0, 1] {
            let component = [I, D][which];
            unroll!(for corner in [0, 1, 2, 3] {
                if corner < 1 << (D - 1) && (which == 0 || corner == 0 || (corner != 3 && corner != 1 << I)) {
                    let [dx, dy, _] = towards::<D>(corner, |k| way(component, k));
                    sums[which][corner] = out.row(component, x + dx, y + dy);
                    if let Some(rhs) = product.rhs.filter(|_| corner == fresh::<D>(component) && (which == 0 || I == 0))
                    {
                        starts[which] = layout.row(rhs.parts(), component, [x + dx, y + dy, 0]);
                    }
                }
            });
        });
        let (tables, field) =
            (Tables::new::<D>(self, layout, lists, [x, y]), layout.window(product.x.parts(), D + 1, [x, y]));
        let mut run = Run { simd, tables, field, sums, starts, carried: [ComplexPack::zero(simd); 4] };
        let (even, real) = (stiffness.geometry.even_depths.clone(), stiffness.geometry.is_real([x, y]));
        for step in 0..pitch / lanes {
            share.fetch::<D, I>(step * lanes, lanes, stiffness.complex_moduli);
            let at = if I == D - 1 { step * lanes } else { pitch - (step + 1) * lanes };
            match (stiffness.complex_moduli, even.contains(&at), real) {
                (false, true, true) => run.step::<D, I, PLAIN>(at),
                (false, true, false) => run.step::<D, I, SIDE>(at),
                (false, false, _) => run.step::<D, I, STRETCHED>(at),
                (true, ..) => run.step::<D, I, GENERAL>(at),
            }
        }
    }
}

impl<T: Real, S: Simd> Run<'_, T, S> {
    /// The difference along z that is the transpose of the one from a point to its corner.
    #[inline(always)]
    fn along_z(&mut self, carrier: usize, way: isize, value: ComplexPack<T, S>) -> ComplexPack<T, S> {
        value.moved(way, std::mem::replace(&mut self.carried[carrier], value)) - value
    }

    /// Adds the terms of one register of points. Differences run from `n` to the corner; their signs cancel in every
    /// product.
    #[inline(always)]
    fn step<const D: usize, const I: usize, const MODE: Mode>(&mut self, at: usize) {
        let (simd, field, z) = (self.simd, self.field, D - 1);
        let weights = Weights::<T, S, D, MODE> { simd, tables: self.tables, i: I, at };
        macro_rules! u {
            ($c:expr, $corner:expr) => {
                field.load(simd, $c, towards::<D>($corner, |k| way($c, k)), at)
            };
        }
        let (own, p) = (u!(I, 0), u!(D, 0));
        let (mut d, mut flux) = ([p; 3], [p; 3]);
        each_axis!(|j| {
            d[j] = u!(I, 1 << j) - own;
            flux[j] = d[j] * weights.gradient(j);
        });
        each_axis!(|j| if j != I {
            flux[j] = flux[j].add_product(weights.shear(j), u!(j, 1 << I) - u!(j, 0));
            flux[I] = flux[I].sub_product(weights.normal(j), u!(j, 1 << j) - u!(j, 0));
        });
        flux[I] = flux[I].sub_product(weights.area(), p);
        let dilatation = d[I] * weights.area();
        let dilatation = if I == z { dilatation.add_product(weights.compliance(), p) } else { dilatation };
        // By horizontal corner, for the component and for the pressure. Those for `n` itself are negated.
        let mut parts = [[p; 4]; 2];
        parts[0][0] = own * weights.mass();
        parts[1][0] = dilatation.or_else(weights.welded(0), ComplexPack::zero(simd));
        each_axis!(|j| each_axis!(|k| if j < k {
            let twist = u!(I, 1 << j | 1 << k) - u!(I, 1 << j) - d[k];
            let mut moment = twist * weights.twist([j, k]);
            if I == j || I == k {
                let across = j + k - I;
                let weight = weights.spread(across);
                moment = moment.add_product(weight, u!(D, 1 << across) - p);
                if across == z {
                    parts[1][0] = parts[1][0] - self.along_z(3, -1, twist * weight);
                } else {
                    parts[1][1 << across] = twist * weight;
                    parts[1][0] = parts[1][0] + parts[1][1 << across];
                }
            }
            if k == z {
                flux[j] = flux[j] + self.along_z(j, way(I, z), moment);
            } else {
                parts[0][3] = moment;
            }
        }));
        parts[0][0] = parts[0][0] - self.along_z(2, way(I, z), flux[z]);
        parts[0][1] = if D == 3 { flux[0] - parts[0][3] } else { flux[0] };
        parts[0][0] = parts[0][0] + parts[0][1];
        if D == 3 {
            (parts[0][2], parts[0][0]) = (flux[1] - parts[0][3], parts[0][0] + flux[1]);
        }
        unroll!(for which in [0, 1] {
            unroll!(for corner in [0, 1, 2, 3] {
                if corner < 1 << z && (which == 0 || corner == 0 || (corner != 3 && corner != 1 << I)) {
                    let (row, part) = (&self.sums[which][corner], parts[which][corner]);
                    let is_fresh = corner == fresh::<D>([I, D][which]) && (which == 0 || I == 0);
                    let old =
                        if is_fresh { ComplexPack::load(simd, self.starts[which], at) } else { row.get(simd, at) };
                    row.set(at, if corner == 0 { old - part } else { old + part });
                }
            });
        });
    }
}
