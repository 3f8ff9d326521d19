//! What Krylov methods and multigrid cycles need of a vector, and a vector that is made of several.

use crate::{C64, Real, Vector};

/// A vector that is stored as one or more [`Vector`]s, such as one for each block of a grid.
///
/// Methods and cycles do all their arithmetic through this trait. Only [`norm`](Self::norm), [`project`](Self::project)
/// and the result of [`combine`](Self::combine) look across pieces, so a vector with another inner product, or with
/// pieces on other machines, replaces those three. Every method that takes a second vector panics unless its pieces have
/// the same lengths.
pub trait KrylovVector<T: Real>: From<Vector<T>> + Default + Send + Sync + 'static {
    /// The pieces.
    fn pieces(&self) -> &[Vector<T>];

    /// The pieces, to write.
    fn pieces_mut(&mut self) -> &mut [Vector<T>];

    /// The number of entries in all pieces.
    fn entries(&self) -> usize {
        self.pieces().iter().map(Vector::len).sum()
    }

    /// As [`Vector::assert_len`].
    #[track_caller]
    fn assert_len(&self, len: usize) {
        assert!(self.entries() == len, "the vector has {} entries, where {len} are expected", self.entries());
    }

    /// As [`Vector::clear`].
    fn clear(&mut self) {
        self.pieces_mut().iter_mut().for_each(Vector::clear);
    }

    /// As [`Vector::update`].
    fn update<U: Real>(&mut self, keep: f64, take: f64, other: &impl KrylovVector<U>) {
        assert_pieces(self, other);
        self.pieces_mut().iter_mut().zip(other.pieces()).for_each(|(own, other)| own.update(keep, take, other));
    }

    /// As [`Vector::norm`].
    fn norm(&self) -> f64 {
        self.pieces().iter().map(Vector::norm).fold(0.0, joint_norm)
    }

    /// As [`Vector::inner`].
    fn inner(&self, other: &Self) -> C64 {
        let mut product = [C64::ZERO];
        other.project(std::slice::from_ref(self), &mut product);
        product[0]
    }

    /// As [`Vector::project`].
    fn project(&self, basis: &[Self], products: &mut [C64]) {
        assert!(products.len() >= basis.len(), "there are fewer products than vectors");
        basis.iter().for_each(|vector| assert_pieces(self, vector));
        let products = &mut products[..basis.len()];
        products.fill(C64::ZERO);
        for (k, piece) in self.pieces().iter().enumerate() {
            piece.add_projections(&|j| &basis[j].pieces()[k], products, 0..piece.len());
        }
    }

    /// As [`Vector::combine`].
    fn combine(&mut self, keep: f64, weights: &[C64], basis: &[Self]) -> f64 {
        assert!(weights.len() <= basis.len(), "there are more weights than vectors");
        basis[..weights.len()].iter().for_each(|vector| assert_pieces(self, vector));
        let combine = |(k, piece): (usize, &mut Vector<T>)| {
            piece.combine_with(keep, weights, &|j| &basis[j].pieces()[k], 0..piece.len())
        };
        self.pieces_mut().iter_mut().enumerate().map(combine).fold(0.0, joint_norm)
    }

    /// The same where the norm is not wanted. It spares a vector with [costly sums](Self::has_costly_sums) one of them.
    fn combine_unmeasured(&mut self, keep: f64, weights: &[C64], basis: &[Self]) {
        self.combine(keep, weights, basis);
    }

    /// Whether each sum over its pieces is a wait, as it is for other machines. FGMRES then takes one a step in place of two.
    fn has_costly_sums(&self) -> bool {
        false
    }
}

#[track_caller]
fn assert_pieces<T: Real, U: Real>(own: &impl KrylovVector<T>, other: &impl KrylovVector<U>) {
    assert!(own.pieces().len() == other.pieces().len(), "the vectors have different numbers of pieces");
}

/// The norm of two pieces from their own. `hypot` alone would let an infinity hide a NaN.
#[doc(hidden)]
pub fn joint_norm(first: f64, second: f64) -> f64 {
    if (first + second).is_nan() { f64::NAN } else { first.hypot(second) }
}

impl<T: Real> KrylovVector<T> for Vector<T> {
    fn pieces(&self) -> &[Self] {
        std::slice::from_ref(self)
    }

    fn pieces_mut(&mut self) -> &mut [Self] {
        std::slice::from_mut(self)
    }
}

/// Several vectors, end to end. Collect it from them.
#[derive(Clone, Debug, Default)]
pub struct Composite<T: Real>(Vec<Vector<T>>);

impl<T: Real> From<Vector<T>> for Composite<T> {
    fn from(only: Vector<T>) -> Self {
        Self(vec![only])
    }
}

impl<T: Real> FromIterator<Vector<T>> for Composite<T> {
    fn from_iter<I: IntoIterator<Item = Vector<T>>>(pieces: I) -> Self {
        Self(pieces.into_iter().collect())
    }
}

impl<T: Real> KrylovVector<T> for Composite<T> {
    fn pieces(&self) -> &[Vector<T>] {
        &self.0
    }

    fn pieces_mut(&mut self) -> &mut [Vector<T>] {
        &mut self.0
    }
}
