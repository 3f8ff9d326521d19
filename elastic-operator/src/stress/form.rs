//! Linear forms: weighted sums of the unknowns around a point, built from differences and means.

use mac_grid::{Grid, Index, Layout, Location, Z, step};
use stencil_core::{C64, Vector};

/// One unknown of a form.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tap {
    pub component: usize,
    /// From the form's point.
    pub offset: Index,
    pub weight: f64,
}

impl Tap {
    /// Where its unknown is, if the form is at `n`.
    #[inline(always)]
    pub fn at(&self, n: Index) -> Index {
        [n[0] + self.offset[0], n[1] + self.offset[1], n[2] + self.offset[2]]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Form {
    grid: Grid,
    pub location: Location,
    pub taps: Vec<Tap>,
}

impl Form {
    /// A displacement component, or after those the pressure.
    pub fn unknown(grid: Grid, component: usize) -> Self {
        Self { grid, location: grid.location(component), taps: vec![Tap { component, offset: [0; 3], weight: 1.0 }] }
    }

    /// The undivided difference along the axis of component `c`, half a step away.
    pub fn difference(&self, c: usize) -> Self {
        self.across(c, [-1.0, 1.0])
    }

    /// The mean along the axis of component `c`, half a step away.
    pub fn mean(&self, c: usize) -> Self {
        self.across(c, [0.5, 0.5])
    }

    /// The same form, `by` points further along the axis of component `c`.
    pub fn moved(&self, c: usize, by: isize) -> Self {
        self.with_taps(|tap| Tap { offset: step(tap.offset, self.grid.axes()[c], by), ..tap })
    }

    /// The form that reads the same from a field that is mirrored in the z face at its point.
    pub fn mirrored(&self) -> Self {
        self.with_taps(|Tap { component, offset: [x, y, z], weight }| match self.grid.location(component).on_nodes(Z) {
            true => Tap { component, offset: [x, y, -z], weight: -weight },
            false => Tap { component, offset: [x, y, -1 - z], weight },
        })
    }

    #[inline(always)]
    pub fn evaluate(&self, layout: &Layout, n: Index, field: &Vector<f64>) -> C64 {
        self.taps.iter().map(|tap| tap.weight * field.get(layout.index(tap.component, tap.at(n)))).sum()
    }

    fn with_taps(&self, change: impl Fn(Tap) -> Tap) -> Self {
        Self { taps: self.taps.iter().copied().map(change).collect(), ..*self }
    }

    fn across(&self, c: usize, weights: [f64; 2]) -> Self {
        let axis = self.grid.axes()[c];
        let mut taps = Vec::<Tap>::new();
        let high = isize::from(self.location.on_nodes(axis));
        for (by, weight) in [high - 1, high].into_iter().zip(weights) {
            for tap in self.moved(c, by).taps {
                match taps.iter_mut().find(|known| known.offset == tap.offset) {
                    Some(known) => known.weight += weight * tap.weight,
                    None => taps.push(Tap { weight: weight * tap.weight, ..tap }),
                }
            }
        }
        taps.retain(|tap| tap.weight != 0.0);
        Self { grid: self.grid, location: self.location.flip(axis), taps }
    }
}

/// `left(v) left(u)`, or with a second form, `left(v) right(u) + right(v) left(u)`. So every term is symmetric.
#[derive(Clone, Debug)]
pub(crate) struct Pairing {
    pub left: Form,
    pub right: Option<Form>,
}

impl Pairing {
    /// The form on the test vector `v`, and the one on the solution `u`.
    #[inline(always)]
    pub fn sides(&self) -> impl Iterator<Item = (&Form, &Form)> {
        let first = (&self.left, self.right.as_ref().unwrap_or(&self.left));
        [first].into_iter().chain(self.right.as_ref().map(|right| (right, &self.left)))
    }

    /// Its matrix entries: the row's tap and the column's.
    pub fn entries(&self) -> impl Iterator<Item = (Tap, Tap)> {
        self.sides()
            .flat_map(|(test, trial)| test.taps.iter().flat_map(|&row| trial.taps.iter().map(move |&c| (row, c))))
    }
}
