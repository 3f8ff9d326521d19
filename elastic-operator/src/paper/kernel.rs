//! The paper's scheme in SIMD: each output pencil is gathered from the 3 (in 3D, 9) pencils around it.

use mac_grid::{Index, Slab, X, Y, Z, step};
use stencil_core::simd::{ComplexPack, Pack, Simd, Stream, Window};
use stencil_core::{Real, Vector, dispatch_narrow, unroll};

use super::PaperKernel;
use crate::kernel::Product;
use crate::tables::axis;

/// The pencils of one component around a pencil, by x and y. Missing ones repeat the nearest, which folds the averages.
struct Neighbourhood<'a, T: Real, S: Simd, const D: usize> {
    simd: S,
    field: Window<'a, T>,
    component: usize,
    /// Along x and y, the steps to the three pencils.
    steps: [[isize; 3]; 2],
    present: [&'a [T]; 3],
    beta: T,
}

impl<'a, T: Real, S: Simd, const D: usize> Neighbourhood<'a, T, S, D> {
    #[inline(always)]
    fn new(simd: S, kernel: &'a PaperKernel<T>, field: Window<'a, T>, component: usize, n: Index) -> Self {
        let grid = kernel.rules.grid;
        let [before, here, after] = &kernel.present[usize::from(component == D - 1)];
        let extent = grid.extent(grid.location(component));
        let pitch = kernel.layout.pitch();
        let steps = |k: usize| [-isize::from(n[k] > 0), 0, isize::from(n[k] + 1 < extent[k] as isize)];
        let present = [&before[..pitch], &here[..pitch], &after[..pitch]];
        Self { simd, field, component, steps: [steps(X), steps(Y)], present, beta: T::of(kernel.rules.beta) }
    }

    /// The step to the place `[x, y, z]` of the 3 x 3 x 3 box.
    #[inline(always)]
    fn step(&self, [x, y, z]: [usize; 3]) -> Index {
        [self.steps[X][x], self.steps[Y][y], z as isize - 1]
    }

    #[inline(always)]
    fn value(&self, place: [usize; 3], at: usize) -> ComplexPack<T, S> {
        self.field.load(self.simd, self.component, self.step(place), at)
    }

    /// The second difference along z, in which a missing neighbour counts as the centre.
    #[inline(always)]
    fn folded(&self, values: [ComplexPack<T, S>; 3], at: usize) -> ComplexPack<T, S> {
        let below = (values[2] - values[1]) * Pack::load(self.simd, self.present[2], at);
        below.add_product(Pack::load(self.simd, self.present[0], at), values[0] - values[1])
    }

    /// The value at `place`, spread across the axes other than `along`.
    #[inline(always)]
    fn spread(&self, along: usize, place: [usize; 3], at: usize) -> ComplexPack<T, S> {
        let quarter = Pack::splat(self.simd, T::of(0.25));
        macro_rules! average {
            ($axis:expr, |$index:ident| $value:expr) => {{
                let $index = place[$axis];
                let mut values = [$value; 3];
                if $axis == along || ($axis == Y && D == 2) {
                    values[1]
                } else {
                    unroll!(for $index in [0, 2] {
                        values[$index] = $value
                    });
                    let second = match $axis {
                        Z => self.folded(values, at),
                        _ => (values[0] - values[1]) + (values[2] - values[1]),
                    };
                    values[1].add_product(quarter, second)
                }
            }};
        }
        let mean = average!(Z, |z| average!(X, |x| average!(Y, |y| self.value([x, y, z], at))));
        mean.add_product(Pack::splat(self.simd, self.beta), self.value(place, at) - mean)
    }
}

#[inline(always)]
fn beside(axis: usize, side: usize) -> [usize; 3] {
    let mut place = [1; 3];
    place[axis] = 2 * side;
    place
}

impl<T: Real> PaperKernel<T> {
    pub(super) fn slab_of<const D: usize>(&self, mut out: Slab<'_, T>, product: Product<'_, T>) {
        let grid = self.rules.grid;
        let planes = out.planes();
        let tiles = self.layout.tiles();
        for n in tiles.flat_map(|tile| planes.clone().flat_map(move |x| tile.clone().map(move |y| [x, y, 0]))) {
            let [x, y, _] = n;
            for component in 0..=D {
                let pencil = out.pencil(component, x, y);
                match component {
                    c if !grid.contains(grid.location(c), n) => {
                        pencil.into_iter().for_each(|part| part.fill(T::zero()))
                    }
                    c if c == D => dispatch_narrow!(|simd| self.pressure_pencil::<_, D>(simd, pencil, n, product)),
                    0 => dispatch_narrow!(|simd| self.displacement_pencil::<_, D, 0>(simd, pencil, n, product)),
                    1 => dispatch_narrow!(|simd| self.displacement_pencil::<_, D, 1>(simd, pencil, n, product)),
                    _ if const { D == 3 } => {
                        dispatch_narrow!(|simd| self.displacement_pencil::<_, 3, 2>(simd, pencil, n, product))
                    }
                    _ => {}
                }
            }
        }
    }

    /// The pencils of a component, in the output, the right-hand side and the field, that the next point needs first.
    #[inline(always)]
    fn streams<const D: usize>(
        &self,
        out: [&[T]; 2],
        c: usize,
        n: Index,
        product: Product<'_, T>,
    ) -> [[Stream<T>; 2]; 3] {
        let next = (D + 1) * self.layout.pitch();
        let after =
            |vector: &Vector<T>, n: Index| vector.parts().map(|part| Stream::new(part, self.layout.index(c, n) + next));
        let field = after(product.x, [n[X] + 1, n[Y] + D as isize - 2, 0]);
        [out.map(|pencil| Stream::new(pencil, next)), product.rhs.map_or(field, |rhs| after(rhs, n)), field]
    }

    #[inline(always)]
    fn displacement_pencil<S: Simd, const D: usize, const C: usize>(
        &self,
        simd: S,
        [re, im]: [&mut [T]; 2],
        n: Index,
        product: Product<'_, T>,
    ) {
        let rules = &self.rules;
        let layout = &self.layout;
        let i = axis::<D>(C);
        let pencil = [n[X], n[Y]];
        let field = layout.window(product.x.parts(), D + 1, pencil);
        let u = Neighbourhood::<T, S, D>::new(simd, self, field, C, n);
        let moduli = self.moduli.window(layout, (1 << D) + 1, pencil);
        let inertia = self.inertia.window(layout, D, pencil);
        let rhs = product.rhs.map(|rhs| layout.pencil(rhs.parts(), C, n));
        let volume = rules.volume();
        let share = Pack::splat(simd, T::of((1.0 - rules.mass_beta) / (2 * D) as f64));
        let vectors = self.streams::<D>([re, im], C, n, product);
        let next = [n[X] + 4 - D as isize, n[Y] + D as isize - 2];
        let next_moduli = self.moduli.streams(next)[0];
        let next_inertia = self.inertia.streams(next);
        for at in (0..layout.pitch()).step_by(Pack::<T, S>::LANES) {
            vectors.as_flattened().iter().for_each(|stream| stream.fetch(at));
            next_inertia.iter().for_each(|stream| stream.fetch(C * layout.pitch() + at));
            (0..3).for_each(|k| next_moduli.fetch(3 * (C * layout.pitch() + at) + k * Pack::<T, S>::LANES));
            let above = Pack::load(simd, u.present[0], at);
            let before = field.load(simd, D, step([0; 3], i, -1), at);
            let gradient = field.load(simd, D, [0; 3], at) - if i == Z { before * above } else { before };
            let mut sum = gradient * Pack::splat(simd, T::of(volume / rules.spacing[i]));
            let own = inertia.load(simd, C, [0; 3], at) * u.value([1; 3], at);
            let mut second = ComplexPack::zero(simd);
            unroll!(for c in [0, 1, 2] {
                if c < D {
                    let j = axis::<D>(c);
                    let middle = u.spread(j, [1; 3], at);
                    let mut flux = ComplexPack::zero(simd);
                    let mut momentum = [own; 3];
                    unroll!(for side in [0, 1] {
                        let place = beside(j, side);
                        let between = step([0; 3], j, side as isize - isize::from(c == C));
                        let inside = Pack::splat(simd, T::of(u.step(place)[j].abs() as f64));
                        let jump = middle.sub_product(inside, u.spread(j, place, at));
                        let jump = if i == Z && j == Z && side == 0 { jump * above } else { jump };
                        flux = flux
                            .add_product(moduli.weight(simd, 1 << C ^ 1 << c, between, at, self.complex_moduli), jump);
                        momentum[2 * side] = inertia.load(simd, C, u.step(place), at) * u.value(place, at);
                    });
                    sum =
                        sum.add_product(Pack::splat(simd, T::of(volume / (rules.spacing[j] * rules.spacing[j]))), flux);
                    second = second
                        + if j == Z { u.folded(momentum, at) } else { (momentum[0] - own) + (momentum[2] - own) };
                }
            });
            sum = sum.sub_product(Pack::splat(simd, T::of(volume)), own.add_product(share, second));
            finish(simd, sum * Pack::load(simd, u.present[1], at), rhs, at).store([re, im], at);
        }
    }

    #[inline(always)]
    fn pressure_pencil<S: Simd, const D: usize>(
        &self,
        simd: S,
        [re, im]: [&mut [T]; 2],
        n: Index,
        product: Product<'_, T>,
    ) {
        let rules = &self.rules;
        let layout = &self.layout;
        let pencil = [n[X], n[Y]];
        let field = layout.window(product.x.parts(), D + 1, pencil);
        let moduli = self.moduli.window(layout, (1 << D) + 1, pencil);
        let u = [
            Neighbourhood::<T, S, D>::new(simd, self, field, 0, n),
            Neighbourhood::new(simd, self, field, 1, n),
            Neighbourhood::new(simd, self, field, D - 1, n),
        ];
        let rhs = product.rhs.map(|rhs| layout.pencil(rhs.parts(), D, n));
        let vectors = self.streams::<D>([re, im], D, n, product);
        for at in (0..layout.pitch()).step_by(Pack::<T, S>::LANES) {
            vectors.as_flattened().iter().for_each(|stream| stream.fetch(at));
            let mut sum =
                field.load(simd, D, [0; 3], at) * moduli.weight(simd, 1 << D, [0; 3], at, self.complex_moduli);
            unroll!(for c in [0, 1, 2] {
                if c < D {
                    let i = axis::<D>(c);
                    let difference = u[c].spread(i, beside(i, 1), at) - u[c].spread(i, [1; 3], at);
                    sum = sum.add_product(Pack::splat(simd, T::of(1.0 / rules.spacing[i])), difference);
                }
            });
            let scale = Pack::load(simd, u[0].present[1], at) * Pack::splat(simd, T::of(-rules.volume()));
            finish(simd, sum * scale, rhs, at).store([re, im], at);
        }
    }
}

#[inline(always)]
fn finish<T: Real, S: Simd>(
    simd: S,
    product: ComplexPack<T, S>,
    rhs: Option<[&[T]; 2]>,
    at: usize,
) -> ComplexPack<T, S> {
    match rhs {
        Some(rhs) => ComplexPack::load(simd, rhs, at) - product,
        None => product,
    }
}
