//! The level terms on a bundle. The formulas and the corners are those of [`run`](super::super::run), but a step along z
//! is a step in memory like any other, so each point adds straight to all its corners.

use std::ops::Range;

use mac_grid::{Index, X, Y, Z};
use stencil_core::simd::{BUNDLE, ComplexPack, Pack, Simd, Stream, Sums, Weight};
use stencil_core::{Real, dispatch_bundle, unroll};

use super::super::each_axis;
use super::super::run::{HERE, corner};
use super::{Planes, RunWeights};
use crate::stress::terms::Term::{Compliance, Divergence, Gradient, Mass, Mixed, Normal, Shear, Spread};

/// How many points ahead the arrays that are met for the first time are fetched.
const AHEAD: usize = 12;

/// The one of `j` and `k` that is not `i`.
const fn across(i: usize, j: usize, k: usize) -> usize {
    if i == j { k } else { j }
}

/// The unknowns around one point, in one register of fields.
struct Site<'a, T: Real, S: Simd, const D: usize> {
    simd: S,
    planes: Planes<'a, T>,
    /// Where the point above starts, in the pencils before, at and after this one.
    above: [usize; 3],
    lane: usize,
}

impl<T: Real, S: Simd, const D: usize> Site<'_, T, S, D> {
    const POINT: usize = (D + 1) * BUNDLE;

    /// The plane and the start of the three points around a step, and the unknown's place in them. With one length for
    /// all, each pencil's bounds are checked once.
    #[inline(always)]
    fn locate(&self, component: usize, step: Index) -> (usize, usize, usize) {
        let [x, y, z] = [(step[X] + 1) as usize, (step[Y] + 1) as usize, (step[Z] + 1) as usize];
        (x, self.above[y], z * Self::POINT + component * BUNDLE + self.lane)
    }

    #[inline(always)]
    fn load(&self, component: usize, step: Index) -> ComplexPack<T, S> {
        let (plane, start, at) = self.locate(component, step);
        let [re, im] = self.planes.field[plane];
        ComplexPack::load(self.simd, [&re[start..][..3 * Self::POINT], &im[start..][..3 * Self::POINT]], at)
    }

    #[inline(always)]
    fn add(&self, component: usize, step: Index, gain: ComplexPack<T, S>) {
        let (plane, start, at) = self.locate(component, step);
        let sums = Sums::new(self.planes.sums[plane], start, 3 * Self::POINT);
        sums.set(at, sums.get(self.simd, at) + gain);
    }

    /// Starts the point that is a step further along each horizontal axis.
    #[inline(always)]
    fn start(&self) {
        unroll!(for component in [0, 1, 2, 3] {
            if component <= D {
                let (plane, start, at) = self.locate(component, [1, D as isize - 2, 0]);
                let value = match self.planes.rhs {
                    Some([re, im]) => ComplexPack::load(
                        self.simd,
                        [&re[start..][..3 * Self::POINT], &im[start..][..3 * Self::POINT]],
                        at,
                    ),
                    None => ComplexPack::zero(self.simd),
                };
                Sums::new(self.planes.sums[plane], start, 3 * Self::POINT).set(at, value);
            }
        });
    }

    #[inline(always)]
    fn prefetch(&self) {
        let planes = &self.planes;
        let [own, started] = [self.above[1], self.above[D - 1]];
        for line in (0..Self::POINT).step_by(64 / size_of::<T>()) {
            unroll!(for part in [0, 1] {
                Stream::new(planes.field[2][part], own + AHEAD * Self::POINT).fetch(line);
                Stream::<T>::from(Stream::new(planes.sums[2][part], started + AHEAD * Self::POINT)).fetch(line);
                Stream::new(planes.rhs.unwrap_or(planes.field[2])[part], started + AHEAD * Self::POINT).fetch(line);
            });
        }
    }

    /// Adds all terms of the point, which is number `z` of its pencil. The pressure is unknown number `D`. Unless
    /// `COMPLEX`, only the weights that hold the inertia have imaginary parts.
    #[inline(always)]
    fn add_terms<const COMPLEX: bool>(&self, weights: &RunWeights<T>, z: usize) {
        macro_rules! u {
            ($c:expr, $corner:expr) => {
                self.load($c, const { corner::<D>($c, $corner) })
            };
        }
        macro_rules! add {
            ($c:expr, $corner:expr, $gain:expr) => {
                self.add($c, const { corner::<D>($c, $corner) }, $gain)
            };
        }
        macro_rules! weight {
            ($term:expr) => {
                Weight::splat(
                    self.simd,
                    weights.get(const { $term.number(D) }, z),
                    const { COMPLEX || matches!($term, Mass(_) | Gradient(..)) },
                )
            };
        }
        macro_rules! d {
            ($c:expr, $along:expr) => {
                u!($c, 1 << $along) - u!($c, HERE)
            };
        }
        // Differences are formed again wherever they are needed. Kept, they would not fit in the registers.
        let mut pressure = u!(D, HERE) * weight!(Compliance);
        let zero = ComplexPack::zero(self.simd);
        each_axis!(|I in D| {
            let mut flux = [zero; 3];
            let mut here = u!(I, HERE) * weight!(Mass(I));
            pressure = pressure.add_product(weight!(Divergence(I)), d!(I, I));
            each_axis!(|J in D| flux[J] = d!(I, J) * weight!(Gradient(I, J)));
            flux[I] = flux[I].add_product(weight!(Divergence(I)), u!(D, HERE));
            each_axis!(|J in D| if const { J != I } {
                flux[J] = flux[J].add_product(weight!(if I < J { Shear(I, J) } else { Shear(J, I) }), d!(J, I));
                flux[I] = flux[I].add_product(weight!(if I < J { Normal(I, J) } else { Normal(J, I) }), d!(J, J));
            });
            each_axis!(|J in D| each_axis!(|K in D| if const { J < K } {
                let mixed = u!(I, 1 << J | 1 << K) - u!(I, 1 << J) - u!(I, 1 << K) + u!(I, HERE);
                let mut moment = mixed * weight!(Mixed(I, J, K));
                if const { I == J || I == K } {
                    let spread = weight!(Spread(I, across(I, J, K)));
                    moment = moment.add_product(spread, d!(D, across(I, J, K)));
                    let pressure_flux = mixed * spread;
                    add!(D, 1 << across(I, J, K), pressure_flux);
                    pressure = pressure - pressure_flux;
                }
                add!(I, 1 << J | 1 << K, moment);
                (flux[J], flux[K], here) = (flux[J] - moment, flux[K] - moment, here - moment);
            }));
            each_axis!(|J in D| {
                add!(I, 1 << J, flux[J]);
                here = here - flux[J];
            });
            add!(I, HERE, here);
        });
        add!(D, HERE, pressure);
    }
}

impl<T: Real> Planes<'_, T> {
    /// Adds the terms of some `points` in the pencil at `y`.
    #[inline(never)]
    pub(super) fn add_level_terms<const D: usize, const COMPLEX: bool>(
        &self,
        y: isize,
        points: Range<usize>,
        weights: &RunWeights<T>,
    ) {
        dispatch_bundle!(|simd| self.run::<_, D, COMPLEX>(simd, y, points, weights));
    }

    #[inline(always)]
    fn run<S: Simd, const D: usize, const COMPLEX: bool>(
        &self,
        simd: S,
        y: isize,
        points: Range<usize>,
        weights: &RunWeights<T>,
    ) {
        let mut planes = *self;
        let len = self.layout.stride(X);
        // Told that all planes are equally long, the compiler merges their bounds checks.
        unroll!(for part in [0, 1] {
            unroll!(for x in [0, 1, 2] {
                planes.field[x][part] = &self.field[x][part][..len];
                planes.sums[x][part] = &self.sums[x][part][..len];
            });
        });
        let top = self.layout.in_plane(0, [y, -1]);
        let pencil = (D - 2) * self.layout.stride(Y);
        for z in points {
            let own = top + z * Site::<T, S, D>::POINT;
            for lane in (0..BUNDLE).step_by(Pack::<T, S>::LANES) {
                let site = Site::<T, S, D> { simd, planes, above: [own - pencil, own, own + pencil], lane };
                site.prefetch();
                site.start();
                site.add_terms::<COMPLEX>(weights, z);
            }
        }
    }
}
