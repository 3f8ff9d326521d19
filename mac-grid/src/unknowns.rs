//! The unknowns of a field numbered without padding, as assembled matrices need them.

use stencil_core::{Preconditioner, Real, Vector};

use crate::{Grid, Index, Z};

/// Numbers the unknowns component by component, each in C order. Methods panic if a vector has the wrong length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unknowns {
    grid: Grid,
    starts: [usize; 5],
}

impl Unknowns {
    /// The numbering of `grid`.
    pub fn new(grid: Grid) -> Self {
        let mut starts = [usize::MAX; 5];
        starts[0] = 0;
        for component in 0..=grid.dimension() {
            starts[component + 1] = starts[component] + grid.extent(grid.location(component)).iter().product::<usize>();
        }
        Self { grid, starts }
    }

    /// How many there are.
    pub fn count(&self) -> usize {
        self.starts[self.grid.dimension() + 1]
    }

    /// How many lie on faces. They come first.
    pub fn face_count(&self) -> usize {
        self.starts[self.grid.dimension()]
    }

    /// The number of point `n` of a component.
    ///
    /// # Panics
    /// If the grid has no such component, or as [`Layout::index`](crate::Layout::index).
    #[inline]
    pub fn number(&self, component: usize, n: Index) -> usize {
        self.grid.assert_axes(n);
        assert!(component <= self.grid.dimension(), "the grid has no component {component}");
        let extent = self.grid.extent(self.grid.location(component));
        self.starts[component] + (0..3).fold(0, |place, k| place * extent[k] + n[k] as usize)
    }

    /// The component and point of an unknown.
    ///
    /// # Panics
    /// If there is no such unknown.
    #[inline]
    pub fn locate(&self, number: usize) -> (usize, Index) {
        assert!(number < self.count(), "the grid has no unknown {number}");
        let component = self.starts.partition_point(|&start| start <= number) - 1;
        let [_, ny, nz] = self.grid.extent(self.grid.location(component));
        let place = number - self.starts[component];
        (component, [place / nz / ny, place / nz % ny, place % nz].map(|n| n as isize))
    }

    /// The point of every unknown.
    pub fn positions(&self) -> Vec<[u32; 3]> {
        let points = (0..=self.grid.dimension()).flat_map(|component| self.grid.points(self.grid.location(component)));
        points.map(|n| n.map(|i| i as u32)).collect()
    }

    /// Each pencil along z: its first number, its first place in a padded vector, and its length.
    pub fn pencils(&self) -> impl Iterator<Item = (usize, usize, usize)> {
        let layout = self.grid.layout();
        (0..=self.grid.dimension()).flat_map(move |component| {
            let extent = self.grid.extent(self.grid.location(component));
            (0..extent[0] * extent[1]).map(move |pencil| {
                let n = [pencil / extent[1], pencil % extent[1], 0].map(|i| i as isize);
                (self.number(component, n), layout.index(component, n), extent[Z])
            })
        })
    }

    #[track_caller]
    fn check<T: Real>(&self, packed: &Vector<T>, field: &Vector<T>) {
        packed.assert_len(self.count());
        field.assert_len(self.grid.layout().size());
    }

    /// Copies the unknowns of the padded vector `field` to `packed`.
    pub fn pack<T: Real>(&self, packed: &mut Vector<T>, field: &Vector<T>) {
        self.check(packed, field);
        for (to, from) in packed.parts_mut().into_iter().zip(field.parts()) {
            self.pencils().for_each(|(number, place, len)| to[number..][..len].copy_from_slice(&from[place..][..len]));
        }
    }

    /// Copies `packed` to the unknowns of the padded vector `field`, and leaves its padding alone.
    pub fn unpack<T: Real>(&self, field: &mut Vector<T>, packed: &Vector<T>) {
        self.check(packed, field);
        for (to, from) in field.parts_mut().into_iter().zip(packed.parts()) {
            self.pencils().for_each(|(number, place, len)| to[place..][..len].copy_from_slice(&from[number..][..len]));
        }
    }
}

/// Lets a solver for an assembled matrix act on padded vectors.
pub struct Packed<T: Real, P> {
    unknowns: Unknowns,
    solver: P,
    rhs: Vector<T>,
    solution: Vector<T>,
}

impl<T: Real, P> Packed<T, P> {
    /// Wraps `solver`, whose vectors are numbered by [`Unknowns`] of `grid`. One of another size panics when it runs.
    pub fn new(grid: Grid, solver: P) -> Self {
        let unknowns = Unknowns::new(grid);
        Self { unknowns, solver, rhs: Vector::zeros(unknowns.count()), solution: Vector::zeros(unknowns.count()) }
    }
}

impl<T: Real, P: Preconditioner<T>> Preconditioner<T> for Packed<T, P> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        self.unknowns.pack(&mut self.rhs, rhs);
        self.solver.precondition(&mut self.solution, &self.rhs);
        out.clear();
        self.unknowns.unpack(out, &self.solution);
    }

    fn fixed_size(&self) -> Option<usize> {
        Some(self.unknowns.grid.layout().size())
    }
}
