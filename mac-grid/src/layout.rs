//! How staggered arrays lie in memory, and how threads share them.

use std::cell::Cell;
use std::ops::Range;

use rayon::prelude::*;
use stencil_core::simd::{SEGMENT, Stream, Sums, Window};
use stencil_core::{Real, Vector};

use crate::{Grid, Index, X, Y, Z};

/// The points in one plane of a tile.
const TILE_POINTS: usize = 2560;

/// Several arrays ("slots") on one grid, ordered x, y, slot, z.
///
/// The values of one slot along z are a *pencil*. Each is padded to whole segments, and one layer of ghosts surrounds the
/// nodes in x and y, so a compact stencil reads its neighbours without a branch. Padding and ghosts hold zeros, and every
/// kernel keeps them so.
/// Methods panic if a vector has the wrong length, or a pencil lies outside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    grid: Grid,
    slots: usize,
    pitch: usize,
    ghost_y: usize,
    plane: usize,
}

impl Layout {
    /// Room for `slots` arrays at any location of `grid`.
    #[inline(always)]
    pub fn new(grid: Grid, slots: usize) -> Self {
        let pitch = (grid.cells()[Z] + 1).next_multiple_of(SEGMENT);
        Self { grid, slots, pitch, ghost_y: grid.dimension() - 2, plane: 0 }.with_slots(slots)
    }

    /// The layout of `slots` arrays on the same grid.
    #[inline(always)]
    pub fn with_slots(&self, slots: usize) -> Self {
        Self { slots, plane: (self.grid.cells()[Y] + 3 * self.ghost_y) * slots * self.pitch, ..*self }
    }

    /// The grid.
    #[inline(always)]
    pub fn grid(&self) -> Grid {
        self.grid
    }

    /// The length of a vector in this layout.
    pub fn size(&self) -> usize {
        (self.grid.cells()[X] + 3) * self.plane + 2 * SEGMENT
    }

    /// The padded length of a pencil.
    #[inline(always)]
    pub fn pitch(&self) -> usize {
        self.pitch
    }

    /// The values of y at which some location has points.
    #[inline(always)]
    pub fn pencils(&self) -> Range<isize> {
        0..(self.grid.cells()[Y] + self.ghost_y) as isize
    }

    /// Those pencils in groups to sweep along x together, so that the planes in use stay in the L2 cache.
    pub fn tiles(&self) -> impl Iterator<Item = Range<isize>> + use<> {
        tiles(self.pencils(), self.pitch, TILE_POINTS)
    }

    /// The place of point `n` of a slot. `n` may be one step outside the nodes.
    ///
    /// # Panics
    /// In 2D, where a point is `[x, 0, z]`, if `n` is further than that off the plane.
    #[inline(always)]
    #[track_caller]
    pub fn index(&self, slot: usize, n: Index) -> usize {
        self.grid.assert_axes(n);
        self.place(slot, n)
    }

    #[inline(always)]
    pub(crate) fn place(&self, slot: usize, [x, y, z]: Index) -> usize {
        let pencil = (y + self.ghost_y as isize) as usize * self.slots + slot;
        (SEGMENT + (x + 1) as usize * self.plane + pencil * self.pitch).wrapping_add_signed(z)
    }

    /// The point of a place within some slot's pencils: the inverse of [`Layout::index`].
    #[inline]
    pub fn point(&self, place: usize) -> Index {
        let x = (place - SEGMENT) / self.plane;
        let in_plane = (place - SEGMENT) % self.plane;
        [
            x as isize - 1,
            (in_plane / (self.slots * self.pitch)) as isize - self.ghost_y as isize,
            (in_plane % self.pitch) as isize,
        ]
    }

    /// The slot of such a place.
    pub(crate) fn slot(&self, place: usize) -> usize {
        (place - SEGMENT) % self.plane / self.pitch % self.slots
    }

    /// The real and imaginary parts of one padded pencil, starting at `n`.
    #[inline(always)]
    pub fn pencil<'a, T>(&self, [re, im]: [&'a [T]; 2], slot: usize, n: Index) -> [&'a [T]; 2] {
        let start = self.place(slot, n);
        [&re[start..][..self.pitch], &im[start..][..self.pitch]]
    }

    /// The first `slots` pencils at `(x, y)` and their neighbours.
    #[inline(always)]
    pub fn window<'a, T: Real>(&self, parts: [&'a [T]; 2], slots: usize, [x, y]: [isize; 2]) -> Window<'a, T> {
        let steps = [self.plane, self.ghost_y * self.slots * self.pitch];
        Window::new(parts, self.place(0, [x, y, 0]), steps, slots, self.pitch)
    }

    /// The parts from the pencils at `(x, y)` on, which need not be on the grid.
    #[inline(always)]
    pub fn streams<T>(&self, [re, im]: [&[T]; 2], [x, y]: [isize; 2]) -> [Stream<T>; 2] {
        let place = self.place(0, [x, y, 0]);
        [Stream::new(re, place), Stream::new(im, place)]
    }

    /// As [`Layout::for_each_slab`], for work that overwrites all of [`Layout::pencils`]. This zeroes the ghosts around them.
    pub fn overwrite_slabs<T: Real>(&self, vector: &mut Vector<T>, work: impl Fn(Slab<'_, T>) + Sync) {
        self.overwrite_planes(vector, self.grid.planes(), work);
    }

    /// The same for some `planes` of points. It zeroes all others.
    #[doc(hidden)]
    pub fn overwrite_planes<T: Real>(
        &self,
        vector: &mut Vector<T>,
        planes: Range<usize>,
        work: impl Fn(Slab<'_, T>) + Sync,
    ) {
        vector.assert_len(self.size());
        let ghost_pencil = self.ghost_y * self.slots * self.pitch;
        let clear_ends = |values: &mut [T], count: usize| {
            let end = values.len() - count;
            values[..count].fill(T::zero());
            values[end..].fill(T::zero());
        };
        clear_around(vector, self.plane_start(planes.start)..self.plane_start(planes.end));
        self.for_each_slab_in(vector, planes, |slab| {
            let planes = slab.re.chunks_mut(self.plane).chain(slab.im.chunks_mut(self.plane));
            planes.for_each(|plane| clear_ends(plane, ghost_pencil));
            work(slab);
        });
    }

    /// Cuts `vector` along x into slabs, and works on them in parallel.
    pub fn for_each_slab<T: Real>(&self, vector: &mut Vector<T>, work: impl Fn(Slab<'_, T>) + Sync) {
        self.for_each_slab_in(vector, self.grid.planes(), work);
    }

    /// The same for some `planes` of points.
    #[doc(hidden)]
    pub fn for_each_slab_in<T: Real>(
        &self,
        vector: &mut Vector<T>,
        planes: Range<usize>,
        work: impl Fn(Slab<'_, T>) + Sync,
    ) {
        vector.assert_len(self.size());
        share_planes(vector, self.plane_start(0), planes, self.plane, &|planes, [re, im]| {
            work(Slab { layout: *self, start: self.plane_start(planes.start as usize), planes, re, im });
        });
    }

    /// Where the plane of points at `x` starts, with its ghosts. It runs unbroken up to the next.
    #[doc(hidden)]
    #[inline(always)]
    pub fn plane_start(&self, x: usize) -> usize {
        SEGMENT + (x + 1) * self.plane
    }
}

/// Zeroes all entries but some.
pub(crate) fn clear_around<T: Real>(vector: &mut Vector<T>, kept: Range<usize>) {
    for part in vector.parts_mut() {
        part[..kept.start].fill(T::zero());
        part[kept.end..].fill(T::zero());
    }
}

/// Cuts `pencils` of `len` points into equal groups of at most about so many `points`.
pub(crate) fn tiles(pencils: Range<isize>, len: usize, points: usize) -> impl Iterator<Item = Range<isize>> {
    let height = pencils.len().div_ceil((pencils.len() * len).div_ceil(points));
    pencils.clone().step_by(height).map(move |first| first..pencils.end.min(first + height as isize))
}

/// What a task does with the planes that have these numbers.
type PlaneWork<'a, T> = &'a (dyn Fn(Range<isize>, [&mut [T]; 2]) + Sync);

/// Shares some `planes` of `len` values among the threads. Number 0 starts at the place `first`. Kernels repeat a plane at each cut, so
/// slabs stay thick; small grids are not worth a hand-over. One copy of rayon's machinery serves all kernels.
pub(crate) fn share_planes<T: Real>(
    vector: &mut Vector<T>,
    first: usize,
    planes: Range<usize>,
    len: usize,
    work: PlaneWork<'_, T>,
) {
    let (first, count) = (first + planes.start * len, planes.len());
    let threads = rayon::current_num_threads().min((count * len).div_ceil(1 << 13)).max(1);
    let thickness = count.div_ceil(threads * (count / (64 * threads)).clamp(1, 8)).max(1);
    let [re, im] = vector.parts_mut().map(|part| part[first..][..count * len].par_chunks_mut(thickness * len));
    re.zip(im).enumerate().with_max_len(1).for_each(|(number, (re, im))| {
        let start = planes.start + number * thickness;
        work(start as isize..(start + re.len() / len) as isize, [re, im]);
    });
}

/// The planes of a vector that one task may write.
pub struct Slab<'a, T> {
    layout: Layout,
    planes: Range<isize>,
    start: usize,
    re: &'a mut [T],
    im: &'a mut [T],
}

impl<T: Real> Slab<'_, T> {
    /// The part of it with these values of y, to add to many pencils at once. What is added to any other pencil goes to
    /// `spare`, which must hold two padded pencils.
    #[inline(always)]
    pub fn tile<'a>(&'a mut self, pencils: Range<isize>, spare: &'a mut [T]) -> Tile<'a, T> {
        let share = |values: &'a mut [T]| Cell::from_mut(values).as_slice_of_cells();
        let parts = [share(self.re), share(self.im)];
        let spare = share(spare).split_at(self.layout.pitch).into();
        Tile { layout: self.layout, planes: self.planes.clone(), pencils, start: self.start, parts, spare }
    }

    /// The layout of the whole vector.
    #[inline(always)]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The values of x that it holds.
    #[inline(always)]
    pub fn planes(&self) -> Range<isize> {
        self.planes.clone()
    }

    /// The real and imaginary parts of one padded pencil.
    #[inline(always)]
    pub fn pencil(&mut self, slot: usize, x: isize, y: isize) -> [&mut [T]; 2] {
        let start = self.layout.place(slot, [x, y, 0]) - self.start;
        [&mut self.re[start..][..self.layout.pitch], &mut self.im[start..][..self.layout.pitch]]
    }

    /// Adds real and imaginary parts at a place of the whole vector, which must lie in this slab.
    #[inline(always)]
    pub fn add(&mut self, place: usize, [re, im]: [T; 2]) {
        self.re[place - self.start] += re;
        self.im[place - self.start] += im;
    }
}

/// A box of pencils of a [`Slab`], for a kernel that scatters to its neighbours without a branch.
pub struct Tile<'a, T> {
    layout: Layout,
    planes: Range<isize>,
    pencils: Range<isize>,
    start: usize,
    parts: [&'a [Cell<T>]; 2],
    spare: [&'a [Cell<T>]; 2],
}

impl<'a, T: Real> Tile<'a, T> {
    /// The layout of the whole vector.
    #[inline(always)]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The values of x that it holds.
    #[inline(always)]
    pub fn planes(&self) -> Range<isize> {
        self.planes.clone()
    }

    /// The values of y that it holds.
    #[inline(always)]
    pub fn pencils(&self) -> Range<isize> {
        self.pencils.clone()
    }

    /// As [`Layout::streams`].
    #[inline(always)]
    pub fn streams(&self, pencil: [isize; 2]) -> [Stream<T>; 2] {
        self.layout.streams(self.parts, pencil).map(|cells| Stream::<T>::from(cells).skip(self.start.wrapping_neg()))
    }

    /// One padded pencil, or the spare one if it lies outside.
    #[inline(always)]
    pub fn pencil(&self, slot: usize, x: isize, y: isize) -> Sums<'a, T> {
        let inside = self.planes.contains(&x) && self.pencils.contains(&y);
        let (parts, start) =
            if inside { (self.parts, self.layout.place(slot, [x, y, 0]) - self.start) } else { (self.spare, 0) };
        Sums::new(parts, start, self.layout.pitch)
    }
}
