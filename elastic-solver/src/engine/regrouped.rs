//! A solver that other ranks hold than those that ask it: fewer of them, or the same with other slabs.

use stencil_core::{KrylovVector, Preconditioner, Real};

use crate::ranks::{Errand, Planes, Route};
use crate::stack::{RESIDUAL, SOLUTION, Slabs, Stack, Stacked, Width};

/// How one piece of a vector gets there and back.
pub(super) struct Journey {
    pub there: Route,
    pub back: Route,
    /// Where its planes lie in the asker's vector, and in the solver's.
    pub layouts: [Planes; 2],
}

type Inner<T, V> = Box<dyn Preconditioner<T, V>>;

pub(super) struct Regrouped<T: Real, V: KrylovVector<T>> {
    pub journeys: Vec<Journey>,
    /// The solver, its solution and its right-hand side. A rank that has no part in it only waits.
    pub inner: Option<(Inner<T, V>, [V; 2])>,
}

impl<T: Real> Regrouped<T, Stacked<T>> {
    /// For vectors on the stack `outer`, and a solver on the `slabs` of the same blocks.
    pub fn of_stack(
        (outer, width): (&Stack, Width),
        slabs: &[Slabs],
        inner: Option<(Inner<T, Stacked<T>>, &Stack)>,
    ) -> Self {
        let ranks = outer.ranks();
        let journey = |(block, slabs): (usize, &Slabs)| {
            let [from, to] = [&*outer.slabs[block].slabs, &slabs.among(ranks.size())];
            let layout = |stack: &Stack| stack.slabs[block].layout(width, stack.grids[block]);
            let own = |rank: usize| from.planes(rank, 0);
            Journey {
                there: Route::new(ranks, [&own, &own, &|rank| to.planes(rank, RESIDUAL)]),
                back: Route::new(
                    ranks,
                    [&|rank| to.planes(rank, 0), &|rank| to.planes(rank, SOLUTION), &|rank| {
                        from.planes(rank, SOLUTION)
                    }],
                ),
                layouts: [layout(outer), layout(inner.as_ref().map_or(outer, |inner| inner.1))],
            }
        };
        Self {
            journeys: slabs.iter().enumerate().map(journey).collect(),
            inner: inner.map(|(solver, stack)| (solver, [(); 2].map(|()| stack.zeros(width)))),
        }
    }
}

impl<T: Real, V: KrylovVector<T>> Preconditioner<T, V> for Regrouped<T, V> {
    fn precondition(&mut self, out: &mut V, rhs: &V) {
        for (k, Journey { there, layouts: [outer, inner], .. }) in self.journeys.iter().enumerate() {
            let to = self.inner.as_mut().map(|(_, [_, rhs])| rhs.pieces_mut()[k].parts_mut()).unwrap_or_default();
            there.carry(Errand::Move, (to, *inner), (rhs.pieces()[k].parts(), *outer));
        }
        if let Some((solver, [solution, rhs])) = &mut self.inner {
            solver.precondition(solution, rhs);
        }
        for (k, Journey { back, layouts: [outer, inner], .. }) in self.journeys.iter().enumerate() {
            let from = self.inner.as_ref().map(|(_, [solution, _])| solution.pieces()[k].parts()).unwrap_or_default();
            back.carry(Errand::Move, (out.pieces_mut()[k].parts_mut(), *outer), (from, *inner));
        }
    }
}
