//! The arithmetic of the level terms' SIMD product: every term of a point is evaluated once, and scattered from registers.
//!
//! The terms at point `n` touch each component only on the corners of one small cube: `n`, moved forward along the
//! component's own axis and back along the others. A `corner` has bit `c` set if it is moved along component `c`'s axis.
//! A pencil of points is run through once for each component, which keeps the work in registers. It is run in the direction
//! of that component's move along z, so what falls to the next point is carried over from one register to the next.

use mac_grid::{Index, Tile, X, Y, Z};
use stencil_core::simd::{ComplexPack, Pack, Simd, Sums, Weight, Window};
use stencil_core::{Real, unroll};

use super::ahead::Share;
use super::geometry::Lists;
use super::moduli::{ColumnModuli, slots};
use super::weights::{Address, GENERAL, Mode, PLAIN, SIDE, STRETCHED, Tables, Weights};
use super::{StressKernel, each_axis};
use crate::kernel::Product;
use crate::stress::terms::Term::{Compliance, Divergence, Gradient, Mass, MassSpread, Mixed, Normal, Shear, Spread};
use crate::tables::{axis, towards};

#[inline(always)]
pub(super) const fn way(component: usize, along: usize) -> isize {
    if component == along { 1 } else { -1 }
}

/// The step from a point to one of a component's corners.
pub(super) const fn corner<const D: usize>(component: usize, corner: usize) -> Index {
    let mut step = [0; 3];
    let mut c = 0;
    while c < D {
        step[axis::<D>(c)] = (corner >> c & 1) as isize * way(component, c);
        c += 1;
    }
    step
}

/// Whether the run of component `I` touches a horizontal corner of its own `component`, or of the pressure (`D`).
#[inline(always)]
const fn touches<const D: usize, const I: usize>(component: usize, corner: usize) -> bool {
    corner < 1 << (D - 1) && (component == I || (corner != 3 && corner != 1 << I))
}

/// Whether it is also the first to touch that pencil, and so starts it from the right-hand side.
#[inline(always)]
const fn is_fresh<const D: usize, const I: usize>(component: usize, corner: usize) -> bool {
    corner == if component < D - 1 { 1 << component } else { 0 } && (component == I || I == 0)
}

/// Places in [`Run::carried`].
const VERTICAL_FLUX: usize = 2;
const PRESSURE_FLUX: usize = 3;
/// The two unknowns whose pencils a run adds to.
const COMPONENT: usize = 0;
const PRESSURE: usize = 1;
/// Horizontal corners. Those moved along one axis `j` are `1 << j`.
pub(super) const HERE: usize = 0;
const DIAGONAL: usize = 3;

/// One component's run through a pencil of points.
struct Run<'a, T: Real, S: Simd> {
    simd: S,
    tables: Tables<'a, T>,
    field: Window<'a, T>,
    /// The component's pencils and the pressure's, by horizontal corner.
    sums: [[Sums<'a, T>; 4]; 2],
    /// What their fresh pencils start from.
    starts: [[&'a [T]; 2]; 2],
    /// The last register of each thing that moves along z: the moments with x and with y, then the two below.
    carried: [ComplexPack<T, S>; 4],
}

/// A product, as it is written to one tile.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a, T: Real> {
    pub kernel: &'a StressKernel<T>,
    pub out: &'a Tile<'a, T>,
    pub product: Product<'a, T>,
    /// One padded pencil.
    pub zeros: &'a [T],
}

impl<T: Real> Pass<'_, T> {
    /// Adds the terms of component `I` at one pencil of points.
    #[inline(always)]
    pub fn run<S: Simd, const D: usize, const I: usize, const TABULATED: bool>(
        &self,
        simd: S,
        [x, y]: [isize; 2],
        (moduli, lists): (ColumnModuli<'_, T>, &Lists<T>),
        share: Share<T>,
    ) {
        let Self { kernel, out, product, zeros } = *self;
        // With one layout for all pencils, their bounds checks are one check.
        let layout = out.layout();
        let stiffness = &*kernel.stiffness;
        let lanes = Pack::<T, S>::LANES;
        let pitch = layout.pitch();
        let mut sums = [[out.pencil(I, x, y); 4]; 2];
        let mut starts = [[&zeros[..pitch]; 2]; 2];
        unroll!(for which in [0, 1] {
            let component = if which == PRESSURE { D } else { I };
            unroll!(for corner in [0, 1, 2, 3] {
                if touches::<D, I>(component, corner) {
                    let [dx, dy, _] = towards::<D>(corner, |k| way(component, k));
                    sums[which][corner] = out.pencil(component, x + dx, y + dy);
                    if let Some(rhs) = product.rhs.filter(|_| is_fresh::<D, I>(component, corner)) {
                        starts[which] = layout.pencil(rhs.parts(), component, [x + dx, y + dy, 0]);
                    }
                }
            });
        });
        let tables = Tables::new(kernel, layout, (moduli, const { slots(D, TABULATED) }), lists, [x, y]);
        let field = layout.window(product.x.parts(), D + 1, [x, y]);
        let mut run = Run { simd, tables, field, sums, starts, carried: [ComplexPack::zero(simd); 4] };
        // Vacuum lies under the last node, so only the vertical component has terms there.
        let end = layout.grid().cells()[Z] + usize::from(I == D - 1);
        let real = stiffness.geometry.is_real([x, y]);
        let complex_moduli = stiffness.moduli.is_complex;
        for step in 0..pitch / lanes {
            share.fetch::<D, I, TABULATED>(step * lanes, lanes, complex_moduli);
            let at = if I == D - 1 { step * lanes } else { pitch - (step + 1) * lanes };
            // A mode that is left out falls to the next, which gives the same result. Each takes seconds to compile, and
            // pays only where the kernel is bound by its arithmetic: in single precision, and on SIMD registers.
            if at >= end {
                run.pad::<D, I>(at);
            } else if const { Pack::<T, S>::LANES == 1 } || complex_moduli {
                run.step::<D, I, GENERAL, TABULATED>(at);
            } else if const { size_of::<T>() == size_of::<f64>() } || !stiffness.geometry.has_real_heights(at, lanes) {
                run.step::<D, I, STRETCHED, TABULATED>(at);
            } else if !real {
                run.step::<D, I, SIDE, TABULATED>(at);
            } else {
                run.step::<D, I, PLAIN, TABULATED>(at);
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

    /// Adds the terms of one register of points to the equations of component `i = I` and of the pressure:
    ///
    /// ```text
    /// flux_j    = W_gradient d_j u_i + W_shear d_i u_j                      for j != i
    /// flux_i    = W_gradient d_i u_i + sum_j W_normal d_j u_j + W_divergence p
    /// moment_jk = W_mixed d_j d_k u_i + W_spread d_k p                      the last only for j = i
    /// (A x)_i  += W_mass u_i + sum_j d_j' flux_j + sum_(j < k) d_j' d_k' moment_jk
    /// (A x)_p  += W_divergence d_i u_i + sum_k d_k' (W_spread d_i d_k u_i) + W_compliance p
    /// ```
    ///
    /// `W` is a term's weight and `d'` a transposed difference. Differences run from `n` to the corner; their signs
    /// cancel in every product. `I`, `J` and `K` are `i`, `j` and `k`, and the pressure is unknown number `D`.
    #[inline(always)]
    fn step<const D: usize, const I: usize, const MODE: Mode, const TABULATED: bool>(&mut self, at: usize) {
        let simd = self.simd;
        let field = self.field;
        let z = D - 1;
        let weights = Weights::<T, S, D, MODE> { simd, tables: self.tables, at };
        macro_rules! u {
            ($c:expr, $corner:expr) => {
                field.load(simd, $c, const { corner::<D>($c, $corner) }, at)
            };
        }
        macro_rules! term {
            ($term:expr) => {
                const { Address::new($term, D, TABULATED) }
            };
        }
        let own = u!(I, HERE);
        let p = u!(D, HERE);
        let mut d = [p; 3];
        let mut flux = [p; 3];
        each_axis!(|J in D| {
            d[J] = u!(I, 1 << J) - own;
            flux[J] = d[J] * (Weight::from(weights.inertial(term!(MassSpread(I, J)))) + weights.stiff(term!(Gradient(I, J))));
        });
        each_axis!(|J in D| if const { J != I } {
            let shear = weights.stiff(term!(if I < J { Shear(I, J) } else { Shear(J, I) }));
            let normal = weights.stiff(term!(if I < J { Normal(I, J) } else { Normal(J, I) }));
            flux[J] = flux[J].add_product(shear, u!(J, 1 << I) - u!(J, HERE));
            flux[I] = flux[I].add_product(normal, u!(J, 1 << J) - u!(J, HERE));
        });
        let divergence = weights.stiff(term!(Divergence(I)));
        flux[I] = flux[I].add_product(divergence, p);
        // What each equation gains, by horizontal corner.
        let mut component = [p; 4];
        let mut pressure = [p; 4];
        component[HERE] = own * weights.inertial(term!(Mass(I)));
        pressure[HERE] = d[I] * divergence;
        if const { I == D - 1 } {
            pressure[HERE] = pressure[HERE].add_product(weights.stiff(term!(Compliance)), p);
        }
        each_axis!(|J in D| each_axis!(|K in D| if const { J < K } {
            let mixed = u!(I, 1 << J | 1 << K) - u!(I, 1 << J) - d[K];
            let mut moment = mixed * weights.both::<TABULATED>(term!(Mixed(I, J, K)), term!(Mixed(I, K, J)));
            if const { I == J || I == K } {
                let across = if I == J { K } else { J };
                let spread = weights.stiff(term!(Spread(I, if I == J { K } else { J })));
                moment = moment.add_product(spread, u!(D, 1 << if I == J { K } else { J }) - p);
                if across == z {
                    pressure[HERE] = pressure[HERE] + self.along_z(PRESSURE_FLUX, -1, mixed * spread);
                } else {
                    pressure[1 << across] = mixed * spread;
                    pressure[HERE] = pressure[HERE] - pressure[1 << across];
                }
            }
            if const { K == D - 1 } {
                flux[J] = flux[J] + self.along_z(J, way(I, z), moment);
            } else {
                component[DIAGONAL] = moment;
            }
        }));
        component[HERE] = component[HERE] + self.along_z(VERTICAL_FLUX, way(I, z), flux[z]);
        component[1 << X] = if D == 3 { flux[X] - component[DIAGONAL] } else { flux[X] };
        component[HERE] = component[HERE] - component[1 << X];
        if D == 3 {
            component[1 << Y] = flux[Y] - component[DIAGONAL];
            component[HERE] = component[HERE] - flux[Y];
        }
        self.scatter::<D, I>(at, [component, pressure]);
    }

    /// A register that holds only padding has no terms, but fresh pencils must get their zeros.
    #[inline(always)]
    fn pad<const D: usize, const I: usize>(&self, at: usize) {
        unroll!(for which in [0, 1] {
            let unknown = if which == COMPONENT { I } else { D };
            unroll!(for corner in [0, 1, 2, 3] {
                if touches::<D, I>(unknown, corner) && is_fresh::<D, I>(unknown, corner) {
                    self.sums[which][corner].set(at, ComplexPack::zero(self.simd));
                }
            });
        });
    }

    /// Adds to the pencils at the corners.
    #[inline(always)]
    fn scatter<const D: usize, const I: usize>(&self, at: usize, gains: [[ComplexPack<T, S>; 4]; 2]) {
        unroll!(for which in [0, 1] {
            let unknown = if which == COMPONENT { I } else { D };
            unroll!(for corner in [0, 1, 2, 3] {
                if touches::<D, I>(unknown, corner) {
                    let pencil = &self.sums[which][corner];
                    let fresh = is_fresh::<D, I>(unknown, corner);
                    let old = if fresh {
                        ComplexPack::load(self.simd, self.starts[which], at)
                    } else {
                        pencil.get(self.simd, at)
                    };
                    pencil.set(at, old + gains[which][corner]);
                }
            });
        });
    }
}
