//! The operator on bundles. SIMD runs across the fields, so each weight is formed once for all of them, and no lane idles
//! in a short pencil.

mod level;
mod listed;

use std::cell::Cell;

use mac_grid::{BundleLayout, BundleSlab, X, Y, Z};
use stencil_core::simd::{ComplexPack, FlushedDenormals, Pack, Simd, Weight};
use stencil_core::{Complex, LinearOperator, Real, Vector, dispatch_narrow};

use self::listed::BundleRegisters;
use super::forms::TermWeights;
use super::geometry::Lists;
use super::moduli::{ColumnModuli, slots};
use super::weights::{Address, GENERAL, Mode, PLAIN, STRETCHED, Tables, Weights};
use super::{StressKernel, each_axis};
use crate::kernel::Product;
use crate::stress::terms::Catalogue;
use crate::stress::terms::Term::{Compliance, Divergence, Gradient, Mass, MassSpread, Mixed, Normal, Shear, Spread};

/// The points of a pencil whose weights are formed together.
const RUN: usize = 8;

/// By a term's number, the real and imaginary parts of its weights at one run of points.
#[repr(align(64))]
struct RunWeights<T>([[[T; RUN]; 2]; 64]);

impl<T: Real> RunWeights<T> {
    #[inline(always)]
    fn set<S: Simd>(&mut self, term: usize, at: usize, weight: impl Into<Weight<T, S>>) {
        let [re, im] = &mut self.0[term];
        weight.into().complex().store([re, im], at);
    }

    /// At the point `z` of the pencil.
    #[inline(always)]
    fn get(&self, term: usize, z: usize) -> Complex<T> {
        Complex::new(self.0[term][0][z % RUN], self.0[term][1][z % RUN])
    }
}

/// Those at one point of the run.
struct PointWeights<'a, T>(&'a RunWeights<T>, usize);

impl<T: Real> TermWeights<T> for PointWeights<'_, T> {
    #[inline(always)]
    fn at<S: Simd>(&mut self, simd: S, term: usize, _lane: usize) -> ComplexPack<T, S> {
        ComplexPack::splat(simd, self.0.get(term, self.1))
    }
}

/// The planes before, at and after a pencil of points.
#[derive(Clone, Copy)]
struct Planes<'a, T> {
    layout: &'a BundleLayout,
    field: [[&'a [T]; 2]; 3],
    sums: [[&'a [Cell<T>]; 2]; 3],
    /// What the last of them starts from, if not from zero.
    rhs: Option<[&'a [T]; 2]>,
    /// The [product's](Product::sign).
    sign: T,
}

impl<T: Real> Planes<'_, T> {
    /// Starts the pencil at `y` of the last plane.
    fn start_pencil(&self, y: isize) {
        let start = self.layout.in_plane(0, [y, 0]);
        for (part, sums) in self.sums[2].iter().enumerate() {
            for place in start..start + self.layout.stride(Y) {
                sums[place].set(self.rhs.map_or(T::zero(), |rhs| rhs[part][place]));
            }
        }
    }
}

/// What one task works in.
struct Room<T: Real> {
    lists: Lists<T>,
    weights: RunWeights<T>,
    registers: BundleRegisters<T>,
}

pub(super) struct BundleKernel<T: Real> {
    layout: BundleLayout,
    single: StressKernel<T>,
    /// Those of the points whose equations it gives.
    planes: std::ops::Range<usize>,
}

impl<T: Real> BundleKernel<T> {
    pub fn new(single: &StressKernel<T>, planes: std::ops::Range<usize>) -> Self {
        Self { layout: BundleLayout::new(single.layout.grid()), single: single.clone(), planes }
    }

    fn write(&self, out: &mut Vector<T>, product: Product<'_, T>) {
        [product.x].into_iter().chain(product.rhs).for_each(|vector| vector.assert_len(self.layout.size()));
        let slab = if self.layout.grid().dimension() == 2 { Self::slab::<2> } else { Self::slab::<3> };
        let moduli = &self.single.stiffness.moduli;
        self.layout.overwrite_planes(out, self.planes.clone(), moduli.most_room(), &|out, scratch| {
            let for_moduli = &mut scratch[..moduli.room::<T>()];
            // SAFETY: the kernel is serial, and takes all its indices from the layout and from lists of points.
            #[allow(unsafe_code)]
            let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };
            for_moduli.fill(T::zero());
            slab(self, &out, product, for_moduli);
        });
    }

    /// The points at `(x, y)` start the pencil at `(x + 1, y + 1)`, which is the furthest that their terms reach. Those of
    /// the planes on each side of the slab are run again here, so no two tasks write one value.
    fn slab<const D: usize>(&self, out: &BundleSlab<'_, T>, product: Product<'_, T>, for_moduli: &mut [T]) {
        let layout = &self.layout;
        let last = out.planes().end.min(self.layout.grid().cells()[X] as isize);
        let mut room = Room {
            lists: Lists::new(),
            weights: RunWeights([[[T::zero(); RUN]; 2]; 64]),
            registers: BundleRegisters::new(),
        };
        for tile in layout.tiles() {
            for x in out.planes().start - 1..=last {
                let planes = Planes {
                    layout,
                    field: [(x - 1).max(-1), x, x + 1].map(|x| layout.plane(product.x, x)),
                    sums: [x - 1, x, x + 1].map(|x| out.plane(x)),
                    rhs: product.rhs.map(|rhs| layout.plane(rhs, x + 1)),
                    sign: product.sign(),
                };
                if D == 3 && tile.start == 0 {
                    planes.start_pencil(0);
                }
                for y in tile.clone() {
                    if x < 0 {
                        planes.start_pencil(y + D as isize - 2);
                    } else {
                        let moduli = self.single.stiffness.moduli.column([x, y], for_moduli);
                        self.pencil::<D>(&planes, [x, y], moduli, &mut room);
                    }
                }
            }
        }
    }

    fn pencil<const D: usize>(
        &self,
        planes: &Planes<'_, T>,
        pencil @ [_, y]: [isize; 2],
        moduli: ColumnModuli<'_, T>,
        room: &mut Room<T>,
    ) {
        let stiffness = &*self.single.stiffness;
        let points = self.layout.grid().cells()[Z] + 1;
        dispatch_narrow!(|simd| stiffness.geometry.list(simd, &mut room.lists, pencil, planes.sign));
        let is_real = !stiffness.moduli.is_complex && !moduli.is_tabulated && stiffness.geometry.is_real(pencil);
        for first in (0..points).step_by(RUN) {
            let run = first..points.min(first + RUN);
            // As for one field, real weights pay for their time to compile only in single precision.
            if const { size_of::<T>() == size_of::<f32>() }
                && is_real
                && stiffness.geometry.has_real_heights(first, RUN)
            {
                self.level_weights::<D, false, PLAIN>(room, moduli, pencil, first);
                planes.add_level_terms::<D, false>(y, run, &room.weights);
                continue;
            }
            match (moduli.is_tabulated, stiffness.moduli.is_complex) {
                (false, false) => self.level_weights::<D, false, STRETCHED>(room, moduli, pencil, first),
                (false, true) => self.level_weights::<D, false, GENERAL>(room, moduli, pencil, first),
                (true, false) => self.level_weights::<D, true, STRETCHED>(room, moduli, pencil, first),
                (true, true) => self.level_weights::<D, true, GENERAL>(room, moduli, pencil, first),
            }
            planes.add_level_terms::<D, true>(y, run, &room.weights);
        }
        for faces in self.single.faces() {
            for (z, recipe, weights) in faces.in_column(pencil) {
                planes.add_listed_terms(&recipe.forms, [y, z], weights, &mut room.registers);
            }
        }
        let Some(slopes) = &stiffness.slopes else { return };
        dispatch_narrow!(|simd| slopes.geometry.list(simd, &mut room.lists, pencil, T::one()));
        for z in 0..slopes.last_point.min(points - 1) + 1 {
            if z.is_multiple_of(RUN) {
                dispatch_narrow!(|simd| self.sloping_weights::<_, D>(simd, room, pencil, z));
            }
            planes.add_listed_terms(
                &slopes.bundled,
                [y, z as isize],
                PointWeights(&room.weights, z),
                &mut room.registers,
            );
        }
    }

    /// The weights of the run from `first` on. Terms with the same forms are summed under the first of them.
    #[inline(never)]
    fn level_weights<const D: usize, const TABULATED: bool, const MODE: Mode>(
        &self,
        room: &mut Room<T>,
        moduli: ColumnModuli<'_, T>,
        pencil: [isize; 2],
        first: usize,
    ) {
        dispatch_narrow!(|simd| self.form_level_weights::<_, D, TABULATED, MODE>(simd, room, moduli, pencil, first));
    }

    #[inline(always)]
    fn form_level_weights<S: Simd, const D: usize, const TABULATED: bool, const MODE: Mode>(
        &self,
        simd: S,
        room: &mut Room<T>,
        moduli: ColumnModuli<'_, T>,
        pencil: [isize; 2],
        first: usize,
    ) {
        let tables = Tables::new(
            &self.single,
            &self.single.layout,
            (moduli, const { slots(D, TABULATED) }),
            &room.lists,
            pencil,
        );
        self.prefetch_tables::<D>(const { slots(D, TABULATED) }, MODE == GENERAL, pencil, first);
        for at in (0..RUN).step_by(Pack::<T, S>::LANES) {
            let weights = Weights::<T, S, D, MODE> { simd, tables, at: first + at };
            macro_rules! term {
                ($term:expr) => {
                    const { Address::new($term, D, TABULATED) }
                };
            }
            macro_rules! set {
                ($term:expr) => {
                    set!($term, weights.stiff(term!($term)))
                };
                ($term:expr, $weight:expr) => {
                    room.weights.set::<S>(const { $term.number(D) }, at, $weight)
                };
            }
            set!(Compliance);
            each_axis!(|I in D| {
                set!(Divergence(I));
                set!(Mass(I), weights.inertial(term!(Mass(I))));
                each_axis!(|J in D| {
                    set!(Gradient(I, J), Weight::from(weights.inertial(term!(MassSpread(I, J)))) + weights.stiff(term!(Gradient(I, J))));
                    if const { I != J } {
                        set!(Spread(I, J));
                    }
                    if const { I < J } {
                        set!(Shear(I, J));
                        set!(Normal(I, J));
                    }
                    each_axis!(|K in D| if const { J < K } {
                        set!(Mixed(I, J, K), weights.both::<TABULATED>(term!(Mixed(I, J, K)), term!(Mixed(I, K, J))));
                    });
                });
            });
        }
    }

    /// Fetches what the same run of the next pencil will read.
    #[inline(always)]
    fn prefetch_tables<const D: usize>(&self, slots: usize, complex: bool, [x, y]: [isize; 2], first: usize) {
        let next = if D == 2 { [x + 1, y] } else { [x, y + 1] };
        let pitch = self.single.layout.pitch();
        if (first * size_of::<T>()).is_multiple_of(64) {
            for stream in &self.single.stiffness.moduli.streams::<T>(next)[..1 + usize::from(complex)] {
                (0..slots).for_each(|slot| stream.fetch(slot * pitch + first));
            }
            self.single.inertia.streams(next).iter().for_each(|stream| stream.fetch(first));
        }
    }

    #[inline(always)]
    fn sloping_weights<S: Simd, const D: usize>(&self, simd: S, room: &mut Room<T>, pencil: [isize; 2], first: usize) {
        let Some(slopes) = &self.single.stiffness.slopes else { return };
        let weights = slopes.weights::<S, D, true>(simd, &self.single.layout, &room.lists, pencil);
        for term in 0..const { Catalogue::of(D).sloping().len() } {
            for at in (0..RUN).step_by(Pack::<T, S>::LANES) {
                room.weights.set::<S>(term, at, weights.of(term, first + at));
            }
        }
    }
}

impl<T: Real> LinearOperator<T> for BundleKernel<T> {
    fn size(&self) -> usize {
        self.layout.size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        self.write(out, Product { x, rhs: None });
    }

    fn residual(&self, out: &mut Vector<T>, rhs: &Vector<T>, x: &Vector<T>) {
        self.write(out, Product { x, rhs: Some(rhs) });
    }
}
