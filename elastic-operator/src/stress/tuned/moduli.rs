//! The coefficients of the level terms that do not hold the inertia, column by column.
//!
//! Among isotropic boxes each is one of a few moduli, and a column of points holds only those: 9 pencils in 3D. A column
//! that touches any other cell is *tabulated*, with a pencil for each term: 43.

use std::sync::Arc;

use mac_grid::{Grid, Location, X};
use rayon::prelude::*;
use stencil_core::simd::{SEGMENT, Stream};
use stencil_core::{C64, Real};

use super::coefficients::{isotropic_pencils, term_pencils};
use crate::Medium;
use crate::stored::Stored;
use crate::stress::plain::pencils;
use crate::stress::terms::Catalogue;
use crate::tables::{PencilFiller, empty_pencils, has_complex_moduli, moduli_locations};

/// The pencils of one column.
pub(super) const fn slots(dimension: usize, tabulated: bool) -> usize {
    if tabulated { Catalogue::of(dimension).stiff().len() } else { (1 << dimension) + 1 }
}

pub(super) struct Moduli {
    /// Real and imaginary. The columns lie end to end in order of x and y, between two segments of zeros.
    parts: [Stored; 2],
    /// If not, the imaginary parts are never written.
    pub is_complex: bool,
    /// Where each column starts, and where the last one ends.
    starts: Arc<[usize]>,
    /// The columns in one plane.
    across: usize,
    /// The length of a tabulated column.
    longest: usize,
}

/// The padded pencils of one column, from [`SEGMENT`] on.
#[derive(Clone, Copy)]
pub(super) struct ColumnModuli<'a, T> {
    pub parts: [&'a [T]; 2],
    pub is_tabulated: bool,
}

/// Computes and writes the columns of one kind.
struct Writer<'a> {
    locations: Vec<Location>,
    pencils: Vec<Vec<C64>>,
    fill: Box<PencilFiller<'a>>,
}

impl<'a> Writer<'a> {
    fn new(medium: &'a Medium, tabulated: bool) -> Self {
        let grid = medium.grid();
        let terms = Catalogue::of(medium.grid().dimension()).stiff();
        let (locations, fill): (Vec<_>, Box<PencilFiller<'a>>) = match tabulated {
            true => (terms.iter().map(|term| term.location(grid)).collect(), Box::new(term_pencils(medium, terms))),
            false => (moduli_locations(grid), Box::new(isotropic_pencils(medium))),
        };
        Self { pencils: empty_pencils(grid, &locations), locations, fill }
    }

    /// Writes the column at `(x, y)`, from `start` on in each of the `parts`: the real one, and perhaps the imaginary one.
    fn write<T: Real>(&mut self, parts: &mut [&mut [T]], start: usize, grid: Grid, [x, y]: [isize; 2]) {
        (self.fill)(x, y, &mut self.pencils);
        for (slot, pencil) in
            self.pencils.iter().enumerate().filter(|&(s, _)| grid.contains(self.locations[s], [x, y, 0]))
        {
            for (number, part) in parts.iter_mut().enumerate() {
                let entries = part[start + slot * grid.layout().pitch()..].iter_mut();
                entries.zip(pencil).for_each(|(entry, value)| *entry = T::of([value.re, value.im][number]));
            }
        }
    }
}

impl Moduli {
    /// In the precision `T`.
    pub fn new<T: Real>(medium: &Medium) -> Self {
        let grid = medium.grid();
        let length = |tabulated: bool| slots(grid.dimension(), tabulated) * grid.layout().pitch();
        let columns: Vec<[isize; 2]> = pencils(grid, 0..isize::MAX).collect();
        let tabulated: Vec<bool> = columns.par_iter().map(|&column| !medium.is_simple_around(column)).collect();
        let mut starts = vec![SEGMENT];
        tabulated.iter().for_each(|&own| starts.push(starts[starts.len() - 1] + length(own)));

        let across = grid.layout().pencils().len();
        let is_complex = has_complex_moduli(medium);
        let mut parts = [(); 2].map(|()| Stored::zeros::<T>(starts[columns.len()] + SEGMENT));
        let mut planes: Vec<Vec<&mut [T]>> = (0..=grid.cells()[X]).map(|_| Vec::new()).collect();
        for part in &mut parts[..1 + usize::from(is_complex)] {
            let mut rest = &mut part.values_mut::<T>()[SEGMENT..];
            for (x, plane) in planes.iter_mut().enumerate() {
                plane.extend(rest.split_off_mut(..starts[(x + 1) * across] - starts[x * across]));
            }
        }
        let writers = || [false, true].map(|tabulated| Writer::new(medium, tabulated));
        planes.into_par_iter().enumerate().for_each_init(writers, |writers, (x, mut plane)| {
            for k in x * across..(x + 1) * across {
                writers[usize::from(tabulated[k])].write(&mut plane, starts[k] - starts[x * across], grid, columns[k]);
            }
        });
        Self { parts, is_complex, starts: starts.into(), across, longest: length(true) }
    }

    /// The same in single precision.
    pub fn narrowed(&self) -> Self {
        let [re, im] = &self.parts;
        let im = if self.is_complex { im.narrowed() } else { Stored::zeros::<f32>(im.len()) };
        Self { parts: [re.narrowed(), im], starts: self.starts.clone(), ..*self }
    }

    /// The room that reading a column in the precision `T` takes. It must start as zeros.
    pub fn room<T: Real>(&self) -> usize {
        if self.parts[0].is::<T>() { 0 } else { self.most_room() }
    }

    /// The most that any precision takes. Kernels in both ask for it, so that a thread's scratch space does not grow when the
    /// one in double precision first runs, in the middle of a solve.
    pub fn most_room(&self) -> usize {
        2 * (self.longest + 2 * SEGMENT)
    }

    #[inline(always)]
    fn number(&self, [x, y]: [isize; 2]) -> usize {
        x as usize * self.across + y as usize
    }

    /// The column of points at `(x, y)`.
    #[inline(always)]
    pub fn column<'a, T: Real>(&'a self, at: [isize; 2], room: &'a mut [T]) -> ColumnModuli<'a, T> {
        let (start, end) = (self.starts[self.number(at)], self.starts[self.number(at) + 1]);
        let (for_re, for_im) = room.split_at_mut(room.len() / 2);
        let re = self.parts[0].read(start - SEGMENT..end + SEGMENT, for_re);
        let im = match self.is_complex || self.parts[1].is::<T>() {
            true => self.parts[1].read(start - SEGMENT..end + SEGMENT, for_im),
            false => for_im,
        };
        ColumnModuli { parts: [re, im], is_tabulated: end - start == self.longest }
    }

    /// The parts from the column at `(x, y)` on, which may lie past the grid.
    #[inline(always)]
    pub fn streams<T: Real>(&self, at: [isize; 2]) -> [Stream<T>; 2] {
        let start = self.starts[self.number(at).min(self.starts.len() - 1)];
        [self.parts[0].stream(start), self.parts[1].stream(start)]
    }
}
