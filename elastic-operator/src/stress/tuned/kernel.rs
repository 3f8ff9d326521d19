//! The order in which the SIMD product visits a slab: by tile, plane, group of pencils, component and pencil.

use std::ops::Range;

use mac_grid::{Slab, X, Y};
use stencil_core::simd::{ComplexPack, Pack, Simd, vectorize};
use stencil_core::{Real, dispatch, with_scratch};

use super::ahead::Ahead;
use super::geometry::Lists;
use super::moduli::ColumnModuli;
use super::run::{Pass, way};
use super::slopes::Slopes;
use super::{StressKernel, each_axis};
use crate::kernel::Product;

/// The pencils that one component runs through before the next: the code of all three does not fit the instruction cache.
const GROUP: usize = 4;
/// Terms reach one plane each way, so those of points this many planes apart never touch the same pencils out of turn.
const LAG: isize = 2;

/// What the runs through one group of pencils read.
struct Group<'a, T: Real> {
    first: [isize; 2],
    moduli: [ColumnModuli<'a, T>; GROUP],
    lists: &'a [Lists<T>; GROUP],
    ahead: Ahead<T>,
}

impl<T: Real> StressKernel<T> {
    /// `whole` is false for the level terms alone.
    pub(super) fn slab_product<const D: usize>(&self, out: &mut Slab<'_, T>, product: Product<'_, T>, whole: bool) {
        let planes = out.planes();
        let pitch = self.layout.pitch();
        let mut lists = [(); GROUP].map(|()| Lists::new());
        let slopes = self.stiffness.slopes.as_ref().filter(|_| whole);
        // The points all round are run again for the neighbouring tile, so no two tasks write one value.
        let points = (planes.start - 1).max(0)..=planes.end.min(self.layout.grid().cells()[X] as isize);
        // The level terms start each pencil. The others follow as far behind as keeps the order of all sums the same,
        // wherever the slab is cut.
        let lag = if slopes.is_some() { 2 * LAG } else { LAG };
        let room = GROUP * self.stiffness.moduli.room::<T>();
        let others = 3 * pitch + slopes.map_or(0, Slopes::scratch);
        with_scratch(others + GROUP * self.stiffness.moduli.most_room(), |scratch| {
            let scratch = &mut scratch[..others + room];
            scratch.fill(T::zero());
            let (zeros, rest) = scratch.split_at_mut(pitch);
            let (spare, rest) = rest.split_at_mut(2 * pitch);
            let (room, fluxes) = rest.split_at_mut(room);
            for pencils in self.layout.tiles() {
                for x in *points.start()..=points.end() + LAG {
                    let pass = Pass { kernel: self, out: &out.tile(pencils.clone(), spare), product, zeros };
                    if points.contains(&x) {
                        pass.level_plane::<D>(x, &mut lists, room);
                    }
                    if let Some(slopes) = slopes.filter(|_| points.contains(&(x - LAG))) {
                        dispatch!(|simd| slopes.plane::<_, D>(simd, pass.out, x - LAG, product, fluxes));
                    }
                    if whole {
                        let end = if x == points.end() + LAG { isize::MAX } else { x - lag + 1 };
                        self.surfaces.add_product(out, x - lag..end, pencils.clone(), product);
                    }
                }
            }
        });
        if let Some(contacts) = self.contacts.as_ref().filter(|_| whole) {
            contacts.add_product(out, planes.start - 1..isize::MAX, self.layout.pencils(), product);
        }
    }
}

impl<T: Real> Pass<'_, T> {
    /// Starts the first faces along x and y, which no run is the first to touch.
    #[inline(always)]
    fn start_first_faces<S: Simd, const D: usize>(&self, simd: S, x: isize) {
        let out = self.out;
        let layout = self.out.layout();
        for (component, y) in out.pencils().filter(|_| x == 0).map(|y| (0, y)).chain((D == 3).then_some((1, 0))) {
            let values =
                self.product.rhs.map_or([self.zeros; 2], |rhs| layout.pencil(rhs.parts(), component, [x, y, 0]));
            for at in (0..layout.pitch()).step_by(Pack::<T, S>::LANES) {
                out.pencil(component, x, y).set(at, ComplexPack::load(simd, values, at));
            }
        }
    }

    /// Adds the level terms of the points at `x`. There is `room` to read the moduli of one group of pencils.
    fn level_plane<const D: usize>(&self, x: isize, lists: &mut [Lists<T>; GROUP], room: &mut [T]) {
        dispatch!(|simd| self.plane::<_, D>(simd, x, lists, room));
    }

    #[inline(always)]
    fn plane<S: Simd, const D: usize>(&self, simd: S, x: isize, lists: &mut [Lists<T>; GROUP], room: &mut [T]) {
        let out = self.out;
        let sign = self.product.sign();
        let pencils = (out.pencils().start - 1).max(0)..out.layout().pencils().end.min(out.pencils().end + 1);
        let stiffness = &*self.kernel.stiffness;
        self.start_first_faces::<S, D>(simd, x);
        for first in pencils.clone().step_by(GROUP) {
            let group = first..pencils.end.min(first + GROUP as isize);
            let mut moduli = [ColumnModuli { parts: [&[]; 2], is_tabulated: false }; GROUP];
            let mut rest = &mut *room;
            for (k, y) in group.clone().enumerate() {
                stiffness.geometry.list(simd, &mut lists[k], [x, y], sign);
                let own = rest.split_off_mut(..stiffness.moduli.room::<T>()).unwrap_or_default();
                moduli[k] = stiffness.moduli.column([x, y], own);
            }
            let next = if group.end < pencils.end { [x, group.end] } else { [x + 1, pencils.start] };
            let ahead = Ahead::new(self.kernel, out, self.product, next, group.len());
            let inputs = Group { first: [x, first], moduli, lists, ahead };
            each_axis!(|I in D| {
                let mut start = 0;
                for alike in moduli[..group.len()].chunk_by(|a, b| a.is_tabulated == b.is_tabulated) {
                    match alike[0].is_tabulated {
                        false => self.component::<S, D, I, false>(simd, &inputs, start..start + alike.len()),
                        true => self.component::<S, D, I, true>(simd, &inputs, start..start + alike.len()),
                    }
                    start += alike.len();
                }
            });
        }
    }

    /// Runs component `I` through some `members` of a group of pencils. Each is a function of its own: the optimiser's time
    /// grows much faster than a function's length.
    #[inline(never)]
    fn component<S: Simd, const D: usize, const I: usize, const TABULATED: bool>(
        &self,
        simd: S,
        Group { first, moduli, lists, ahead }: &Group<'_, T>,
        members: Range<usize>,
    ) {
        let x = first[X];
        let planes = self.out.planes();
        let pencils = self.out.pencils();
        let reaches = |y: isize| {
            (planes.contains(&x) || planes.contains(&(x + way(I, X))))
                && (D == 2 || pencils.contains(&y) || pencils.contains(&(y + way(I, Y))))
        };
        vectorize(
            simd,
            #[inline(always)]
            || {
                for (k, y) in members.map(|k| (k, first[Y] + k as isize)).filter(|&(_, y)| reaches(y)) {
                    self.run::<S, D, I, TABULATED>(
                        simd,
                        [x, y],
                        (moduli[k], &lists[k]),
                        ahead.share::<D, I, TABULATED>(k),
                    );
                }
            },
        );
    }
}
