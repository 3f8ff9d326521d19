//! Solvers on plain vectors, at work on those of a stack.

use rayon::prelude::*;
use stencil_core::{KrylovVector, Preconditioner, Real, Vector};

use crate::stack::{Stack, Stacked, Width};

/// The entries of one task.
const TASK: usize = 1 << 14;

/// A solver on a stack of one block.
pub(super) struct OnePiece<P: ?Sized>(pub Box<P>);

impl<T: Real, P: Preconditioner<T> + ?Sized> Preconditioner<T, Stacked<T>> for OnePiece<P> {
    fn precondition(&mut self, out: &mut Stacked<T>, rhs: &Stacked<T>) {
        self.0.precondition(&mut out.pieces_mut()[0], &rhs.pieces()[0]);
    }
}

/// A solver on a stack's pieces, laid end to end.
pub(super) struct Flat<T: Real, P> {
    pub solver: P,
    stack: Stack,
    width: Width,
    /// The solution and the right-hand side. One piece needs neither, and their pages then take no memory.
    room: [Vector<T>; 2],
}

impl<T: Real, P> Flat<T, P> {
    pub fn new(solver: P, stack: &Stack, width: Width) -> Self {
        Self { solver, stack: stack.clone(), width, room: [(); 2].map(|()| Vector::zeros(stack.size(width))) }
    }

    pub fn stack(&self) -> &Stack {
        &self.stack
    }
}

impl<T: Real, P: Preconditioner<T>> Preconditioner<T, Stacked<T>> for Flat<T, P> {
    fn precondition(&mut self, out: &mut Stacked<T>, rhs: &Stacked<T>) {
        if let ([out], [rhs]) = (out.pieces_mut(), rhs.pieces()) {
            return self.solver.precondition(out, rhs);
        }
        let [solution, flat_rhs] = &mut self.room;
        flatten(flat_rhs, 1.0, rhs);
        self.solver.precondition(solution, flat_rhs);
        update_from_flat(out, 0.0, 1.0, solution);
        self.stack.fill(self.width, out);
    }
}

/// `flat = take vector`
pub(super) fn flatten<T: Real, U: Real>(flat: &mut Vector<T>, take: f64, vector: &Stacked<U>) {
    if let [only] = vector.pieces() {
        return flat.update(0.0, take, only);
    }
    let mut start = 0;
    for piece in vector.pieces() {
        for (to, from) in flat.parts_mut().into_iter().zip(piece.parts()) {
            update(&mut to[start..], 0.0, take, from);
        }
        start += piece.len();
    }
}

/// `vector = keep vector + take flat`
pub(super) fn update_from_flat<T: Real, U: Real>(vector: &mut Stacked<T>, keep: f64, take: f64, flat: &Vector<U>) {
    if let [only] = vector.pieces_mut() {
        return only.update(keep, take, flat);
    }
    let mut start = 0;
    for piece in vector.pieces_mut() {
        for (to, from) in piece.parts_mut().into_iter().zip(flat.parts()) {
            update(to, keep, take, &from[start..]);
        }
        start += piece.len();
    }
}

/// As [`Vector::update`], up to the end of the shorter one.
fn update<T: Real, U: Real>(to: &mut [T], keep: f64, take: f64, from: &[U]) {
    to.par_chunks_mut(TASK).zip(from.par_chunks(TASK)).for_each(|(to, from)| {
        for (to, from) in to.iter_mut().zip(from) {
            let kept = if keep == 0.0 { 0.0 } else { keep * to.double() };
            *to = T::of(kept + take * from.double());
        }
    });
}
