//! A vector on a stack: a piece for each block, of which each rank may hold a slab.

use std::ops::{Add, Range};
use std::sync::Arc;

use stencil_core::{C64, KrylovVector, Real, Vector, joint_norm};

use crate::ranks::{Errand, Ranks};

/// One rank's part in a vector.
#[derive(Debug)]
pub(super) struct Share {
    pub ranks: Ranks,
    /// The entries of each piece that it owns. The others are copies of its neighbours'.
    pub owned: Vec<Range<usize>>,
}

/// Its norms and inner products are those of the whole, on all ranks. So Krylov methods and cycles take it as any other.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stacked<T: Real> {
    pub(super) pieces: Vec<Vector<T>>,
    /// Absent if it is all here.
    pub(super) share: Option<Arc<Share>>,
}

impl<T: Real> From<Vector<T>> for Stacked<T> {
    fn from(only: Vector<T>) -> Self {
        Self { pieces: vec![only], share: None }
    }
}

impl<T: Real> Stacked<T> {
    fn owned(&self, piece: usize) -> Range<usize> {
        self.share.as_ref().map_or(0..self.pieces[piece].len(), |share| share.owned[piece].clone())
    }

    /// The norm of the whole, from that of this rank's part.
    fn whole_norm(&self, own: f64) -> f64 {
        let mut norm = [own];
        self.share.iter().for_each(|share| share.ranks.reduce(Errand::Reduction, &mut norm, joint_norm));
        norm[0]
    }

    /// Adds up what the ranks have read from their own parts.
    pub fn sum_readings(&self, readings: &mut [C64]) {
        self.share.iter().for_each(|share| share.ranks.sum(readings));
    }

    /// [`KrylovVector::combine`], with the norm of this rank's part.
    fn combine_here(&mut self, keep: f64, weights: &[C64], basis: &[Self]) -> f64 {
        let count = self.pieces.len();
        let combine = |k: usize| {
            let owned = self.owned(k);
            self.pieces[k].combine_with(keep, weights, &|j| &basis[j].pieces[k], owned)
        };
        (0..count).map(combine).fold(0.0, joint_norm)
    }
}

impl<T: Real> KrylovVector<T> for Stacked<T> {
    fn pieces(&self) -> &[Vector<T>] {
        &self.pieces
    }

    fn pieces_mut(&mut self) -> &mut [Vector<T>] {
        &mut self.pieces
    }

    fn norm(&self) -> f64 {
        let norms = self.pieces.iter().enumerate().map(|(k, piece)| piece.norm_within(self.owned(k)));
        self.whole_norm(norms.fold(0.0, joint_norm))
    }

    fn project(&self, basis: &[Self], products: &mut [C64]) {
        let products = &mut products[..basis.len()];
        products.fill(C64::ZERO);
        for (k, piece) in self.pieces.iter().enumerate() {
            piece.add_projections(&|j| &basis[j].pieces[k], products, self.owned(k));
        }
        self.share.iter().for_each(|share| share.ranks.reduce(Errand::Reduction, products, C64::add));
    }

    fn combine(&mut self, keep: f64, weights: &[C64], basis: &[Self]) -> f64 {
        let own = self.combine_here(keep, weights, basis);
        self.whole_norm(own)
    }

    fn combine_unmeasured(&mut self, keep: f64, weights: &[C64], basis: &[Self]) {
        self.combine_here(keep, weights, basis);
    }

    fn has_costly_sums(&self) -> bool {
        self.share.is_some()
    }
}
