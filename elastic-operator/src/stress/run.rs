//! The arithmetic of the SIMD product: every term of a point is evaluated once, and scattered from registers.
//!
//! The terms at point `n` touch each component only on the corners of one small cube: `n`, moved forward along the
//! component's own axis and back along the others. A `corner` has bit `c` set if it is moved along component `c`'s axis.
//! A row of points is run through once for each component, which keeps the work in registers. It is run in the direction
//! of that component's move along z, so what falls to the next point is carried over from one register to the next.

use mac_grid::Tile;
use stencil_core::simd::{ComplexPack, Pack, Simd, Sums, Window};
use stencil_core::{Real, unroll};

use super::StressKernel;
use super::ahead::Share;
use super::geometry::Lists;
use super::weights::{GENERAL, Mode, PLAIN, SIDE, STRETCHED, Tables, Weights};
use crate::operator::Product;
use crate::tables::towards;

#[inline(always)]
pub(super) const fn way(component: usize, along: usize) -> isize {
    if component == along { 1 } else { -1 }
}

/// Whether the run of component `I` touches a horizontal corner of its own `component`, or of the pressure (`D`).
#[inline(always)]
const fn touches<const D: usize, const I: usize>(component: usize, corner: usize) -> bool {
    corner < 1 << (D - 1) && (component == I || (corner != 3 && corner != 1 << I))
}

/// Whether it is also the first to touch that row, and so starts it from the right-hand side.
#[inline(always)]
const fn is_fresh<const D: usize, const I: usize>(component: usize, corner: usize) -> bool {
    corner == if component < D - 1 { 1 << component } else { 0 } && (component == I || I == 0)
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

/// A product, as it is written to one tile.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a, T: Real> {
    pub kernel: &'a StressKernel<T>,
    pub out: &'a Tile<'a, T>,
    pub product: Product<'a, T>,
    /// One padded row.
    pub zeros: &'a [T],
}

impl<T: Real> Pass<'_, T> {
    /// Adds the terms of component `I` at one row of points.
    #[inline(always)]
    pub fn run<S: Simd, const D: usize, const I: usize>(
        &self,
        simd: S,
        [x, y]: [isize; 2],
        lists: &Lists<T>,
        share: Share<T>,
    ) {
        let Self { kernel, out, product, zeros } = *self;
        // With one layout for all rows, their bounds checks are one check.
        let (layout, stiffness, lanes) = (out.layout(), &*kernel.stiffness, Pack::<T, S>::LANES);
        let pitch = layout.pitch();
        let (mut sums, mut starts) = ([[out.row(I, x, y); 4]; 2], [[&zeros[..pitch]; 2]; 2]);
        unroll!(for which in [0, 1] {
            let component = [I, D][which];
            unroll!(for corner in [0, 1, 2, 3] {
                if touches::<D, I>(component, corner) {
                    let [dx, dy, _] = towards::<D>(corner, |k| way(component, k));
                    sums[which][corner] = out.row(component, x + dx, y + dy);
                    if let Some(rhs) = product.rhs.filter(|_| is_fresh::<D, I>(component, corner)) {
                        starts[which] = layout.row(rhs.parts(), component, [x + dx, y + dy, 0]);
                    }
                }
            });
        });
        let (tables, field) =
            (Tables::new::<D>(kernel, layout, lists, [x, y]), layout.window(product.x.parts(), D + 1, [x, y]));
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
                if touches::<D, I>([I, D][which], corner) {
                    let (row, part) = (&self.sums[which][corner], parts[which][corner]);
                    let fresh = is_fresh::<D, I>([I, D][which], corner);
                    let old = if fresh { ComplexPack::load(simd, self.starts[which], at) } else { row.get(simd, at) };
                    row.set(at, if corner == 0 { old - part } else { old + part });
                }
            });
        });
    }
}
