//! The rest of the algebra that a method of one's own needs. All of it that writes a vector is threaded.

use std::ops::{AddAssign, MulAssign, SubAssign};

use num_complex::Complex;
use rayon::prelude::*;

use super::{TASK, Vector};
use crate::{C64, Real, dispatch, narrow, widen};

impl<T: Real> Vector<T> {
    /// The entries, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = C64> + Clone + '_ {
        let [re, im] = self.parts();
        re.iter().zip(im).map(|(&re, &im)| widen(Complex::new(re, im)))
    }

    /// Overwrites it with `other`, across precisions.
    pub fn copy_from<U: Real>(&mut self, other: &Vector<U>) {
        self.update(0.0, 1.0, other);
    }

    /// `self += factor other`.
    pub fn add_scaled(&mut self, factor: impl Into<C64>, other: &Self) {
        self.combine(1.0, &[factor.into()], std::slice::from_ref(other));
    }

    /// `self += factor a b`, entry by entry. With a diagonal matrix for `a`, it is a step of Jacobi's iteration.
    pub fn add_product(&mut self, factor: f64, a: &Self, b: &Self) {
        let factor = T::of(factor);
        self.transform([a, b], |own, [a, b]| own + a * b * factor);
    }

    /// `self *= other`, entry by entry.
    pub fn multiply(&mut self, other: &Self) {
        self.transform([other], |own, [other]| own * other);
    }

    /// Conjugates every entry.
    pub fn conjugate(&mut self) {
        self.transform([], |own, []| own.conj());
    }

    /// `self . other` without conjugation: the product in which a complex symmetric matrix is self-adjoint.
    pub fn dot(&self, other: &Self) -> C64 {
        other.assert_len(self.len);
        self.dot_range(other, 0..self.len)
    }

    fn dot_range(&self, other: &Self, range: std::ops::Range<usize>) -> C64 {
        if range.len() <= TASK {
            return range.map(|i| self.get(i) * other.get(i)).sum();
        }
        let middle = range.start + range.len() / 2;
        let halves =
            rayon::join(|| self.dot_range(other, range.start..middle), || self.dot_range(other, middle..range.end));
        halves.0 + halves.1
    }

    /// The largest modulus of an entry, or NaN if there is one.
    pub fn max_norm(&self) -> f64 {
        self.iter()
            .map(|value| if value.is_nan() { f64::NAN } else { value.norm() })
            .max_by(f64::total_cmp)
            .unwrap_or(0.0)
    }

    /// Replaces each entry by a function of it and of those of the `others`.
    fn transform<const N: usize>(
        &mut self,
        others: [&Self; N],
        entry: impl Fn(Complex<T>, [Complex<T>; N]) -> Complex<T> + Sync,
    ) {
        others.iter().for_each(|other| other.assert_len(self.len));
        let [re, im] = self.parts_mut().map(|part| part.par_chunks_mut(TASK));
        re.zip(im).enumerate().for_each(|(task, (re, im))| {
            let len = re.len();
            let others = others.map(|other| other.parts().map(|part| &part[task * TASK..][..len]));
            dispatch!(|_simd| for (i, (re, im)) in re.iter_mut().zip(im).enumerate() {
                let values = std::array::from_fn(|k| Complex::new(others[k][0][i], others[k][1][i]));
                Complex { re: *re, im: *im } = entry(Complex::new(*re, *im), values);
            });
        });
    }
}

impl<T: Real> FromIterator<C64> for Vector<T> {
    fn from_iter<I: IntoIterator<Item = C64>>(entries: I) -> Self {
        let entries: Vec<C64> = entries.into_iter().collect();
        Self::from_fn(entries.len(), |i| entries[i])
    }
}

impl<T: Real> AddAssign<&Self> for Vector<T> {
    fn add_assign(&mut self, other: &Self) {
        self.update(1.0, 1.0, other);
    }
}

impl<T: Real> SubAssign<&Self> for Vector<T> {
    fn sub_assign(&mut self, other: &Self) {
        self.update(1.0, -1.0, other);
    }
}

impl<T: Real, C: Into<C64>> MulAssign<C> for Vector<T> {
    fn mul_assign(&mut self, factor: C) {
        let factor = narrow::<T>(factor.into());
        self.transform([], |own, []| own * factor);
    }
}
