//! The averaged materials that the SIMD kernels read, laid out like the fields.

use mac_grid::{Grid, Index, Layout, Location, Z};
use rayon::prelude::*;
use stencil_core::simd::{Stream, Window};
use stencil_core::{C64, Real, Vector};

use crate::Medium;
use crate::rock::Anisotropy;

/// The axis of displacement component `c`.
#[inline(always)]
pub(crate) const fn axis<const D: usize>(component: usize) -> usize {
    if D == 2 { 2 * component } else { component }
}

/// The location on the nodes of those components' axes whose bits are set in `slot`.
pub(crate) fn location(grid: Grid, slot: usize) -> Location {
    let flipped = grid.axes().iter().enumerate().filter(|(c, _)| slot >> c & 1 == 1);
    flipped.fold(Location::CELL, |location, (_, &axis)| location.flip(axis))
}

/// Computes all the pencils of a table at `(x, y)`.
pub(crate) type PencilFiller<'a> = dyn FnMut(isize, isize, &mut [Vec<C64>]) + 'a;

/// Room for what that gives at these `locations`.
pub(crate) fn empty_pencils(grid: Grid, locations: &[Location]) -> Vec<Vec<C64>> {
    locations.iter().map(|&at| vec![C64::ZERO; grid.extent(at)[Z]]).collect()
}

/// Arrays of coefficients that are zero off their locations.
pub(crate) struct Table<T: Real> {
    layout: Layout,
    values: Vector<T>,
}

impl<T: Real> Table<T> {
    /// Slot `s` holds `value(s, n)` at each point `n` of `locations[s]`. Imaginary parts are written only if `complex`,
    /// and otherwise take no memory.
    pub fn new(grid: Grid, locations: &[Location], complex: bool, value: impl Fn(usize, Index) -> C64 + Sync) -> Self {
        Self::from_pencils(grid, locations, complex, || {
            |x, y, pencils: &mut [Vec<C64>]| {
                for (slot, pencil) in pencils.iter_mut().enumerate() {
                    pencil.iter_mut().zip(0..).for_each(|(entry, z)| *entry = value(slot, [x, y, z]));
                }
            }
        })
    }

    /// The same, where each task makes a `filler` that computes all slots of the pencil at `(x, y)` together.
    pub fn from_pencils<F: FnMut(isize, isize, &mut [Vec<C64>])>(
        grid: Grid,
        locations: &[Location],
        complex: bool,
        filler: impl Fn() -> F + Sync,
    ) -> Self {
        let layout = Layout::new(grid, locations.len());
        let mut values = Vector::zeros(layout.size());
        layout.for_each_slab(&mut values, |mut slab| {
            let mut pencils = empty_pencils(grid, locations);
            let mut fill = filler();
            for (x, y) in slab.planes().flat_map(|x| layout.pencils().map(move |y| (x, y))) {
                fill(x, y, &mut pencils);
                for (slot, pencil) in
                    pencils.iter().enumerate().filter(|&(s, _)| grid.contains(locations[s], [x, y, 0]))
                {
                    let [re, im] = slab.pencil(slot, x, y);
                    re.iter_mut().zip(pencil).for_each(|(re, value)| *re = T::of(value.re));
                    if complex {
                        im.iter_mut().zip(pencil).for_each(|(im, value)| *im = T::of(value.im));
                    }
                }
            }
        });
        Self { layout, values }
    }

    /// The same values in the precision `U`.
    pub fn converted<U: Real>(&self, complex: bool) -> Table<U> {
        let mut values = Vector::zeros(self.values.len());
        for (to, from) in values.parts_mut().into_iter().zip(self.values.parts()).take(1 + usize::from(complex)) {
            to.par_iter_mut().zip(from).with_min_len(1 << 14).for_each(|(to, &from)| *to = U::of(from.double()));
        }
        Table { layout: self.layout, values }
    }

    #[inline(always)]
    pub fn get(&self, slot: usize, n: Index) -> C64 {
        self.values.get(self.layout.index(slot, n))
    }

    #[inline(always)]
    pub fn streams(&self, pencil: [isize; 2]) -> [Stream<T>; 2] {
        self.layout.streams(self.values.parts(), pencil)
    }

    /// The pencils at `(x, y)` of all `slots`. `field` is the fields' layout: taking the pitch from it shares their bounds check.
    #[inline(always)]
    pub fn window(&self, field: &Layout, slots: usize, pencil: [isize; 2]) -> Window<'_, T> {
        field.with_slots(slots).window(self.values.parts(), slots, pencil)
    }
}

/// The locations of a table of moduli: the shear modulus at every location, then the compliance at cells.
pub(crate) fn moduli_locations(grid: Grid) -> Vec<Location> {
    (0..1 << grid.dimension()).map(|slot| location(grid, slot)).chain([Location::CELL]).collect()
}

pub(crate) fn has_complex_moduli(medium: &Medium) -> bool {
    medium.cells().par_iter().any(|cell| cell.shear.im != 0.0 || cell.bulk.im != 0.0)
        || medium.anisotropy.par_iter().any(Anisotropy::is_complex)
}

/// A step of `way(c)` along the axis of each component `c` whose bit is set in `corner`.
#[inline(always)]
pub(crate) fn towards<const D: usize>(corner: usize, way: impl Fn(usize) -> isize) -> Index {
    let by = |c: usize| (corner >> c & 1) as isize * way(c);
    [by(0), if D == 3 { by(1) } else { 0 }, by(D - 1)]
}
