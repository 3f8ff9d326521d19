//! BiCGStab (van der Vorst, 1992), in the flexible form of Vogel (2007).

use std::marker::PhantomData;
use std::slice::from_ref;

use stencil_core::{C64, KrylovVector, Real, Vector};

use crate::{Method, System};

/// The work space of BiCGStab: six vectors, however many iterations it takes. Its residual does not fall steadily.
pub struct BiCgStab<T: Real, V: KrylovVector<T> = Vector<T>> {
    /// `r`
    residual: V,
    /// `r_0`
    shadow: V,
    /// `p`
    search: V,
    /// `z`
    direction: V,
    /// `v` and `t`.
    images: [V; 2],
    precision: PhantomData<T>,
}

impl<T: Real> BiCgStab<T> {
    /// For vectors of length `size`. [`BiCgStab::on`] is the plain call.
    pub fn new(size: usize) -> Self {
        Self::with_vectors(|| Vector::zeros(size))
    }
}

impl<T: Real, V: KrylovVector<T>> BiCgStab<T, V> {
    /// For the vectors that `zeros` makes.
    pub fn with_vectors(zeros: impl Fn() -> V) -> Self {
        let [residual, shadow, search, direction, v, t] = [(); 6].map(|()| zeros());
        Self { residual, shadow, search, direction, images: [v, t], precision: PhantomData }
    }

    /// Moves `x` by `length z`, where `A z` is the image with this number, and returns the new residual's norm.
    fn advance(&mut self, x: &mut V, length: C64, image: usize) -> f64 {
        x.combine(1.0, &[length], from_ref(&self.direction));
        self.residual.combine(1.0, &[-length], from_ref(&self.images[image]))
    }
}

/// `a / b`, whose squared modulus may underflow.
fn ratio(a: C64, b: C64) -> C64 {
    (a / b.norm()) * (b / b.norm()).conj()
}

impl<T: Real, V: KrylovVector<T>> Method<T, V> for BiCgStab<T, V> {
    /// Each half of a step uses the preconditioner once, and counts as an iteration:
    ///
    /// ```text
    /// z = M^-1 p    v = A z    alpha = <r_0, r> / <r_0, v>    x += alpha z    r -= alpha v
    /// z = M^-1 r    t = A z    omega = <t, r> / <t, t>        x += omega z    r -= omega t
    /// p = r + beta (p - omega v),  beta = <r_0, r> / (<r_0, v> omega)
    /// ```
    ///
    /// `x` and `r` move by matching steps, so `r` stays the residual of `x` even if `M` varies.
    fn correct(&mut self, system: System<'_, T, V>, x: &mut V, done: &mut dyn FnMut(f64) -> bool) {
        for copy in [&mut self.residual, &mut self.shadow, &mut self.search] {
            copy.update(0.0, 1.0, x);
        }
        x.clear();
        let mut rho = C64::ONE;
        let mut norm = 1.0;
        loop {
            system.preconditioner.precondition(&mut self.direction, &self.search);
            system.operator.apply(&mut self.images[0], &self.direction);
            let projection = self.shadow.inner(&self.images[0]);
            // At a breakdown this step is left out, and the next is still a minimal-residual one.
            let alpha = if projection == C64::ZERO { projection } else { ratio(rho, projection) };
            norm = if alpha == C64::ZERO { norm } else { self.advance(x, alpha, 0) };
            if done(norm) {
                return;
            }
            system.preconditioner.precondition(&mut self.direction, &self.residual);
            system.operator.apply(&mut self.images[1], &self.direction);
            let length = self.images[1].norm().max(f64::MIN_POSITIVE);
            let omega = self.images[1].inner(&self.residual) / length / length;
            norm = self.advance(x, omega, 1);
            rho = self.shadow.inner(&self.residual);
            let beta = ratio(ratio(rho, projection), omega);
            if done(norm) || !beta.norm().is_normal() {
                return;
            }
            // `combine` scales its own vector only by a real number, so `p` is formed in `z`, which is free.
            self.search.combine(1.0, &[-omega], from_ref(&self.images[0]));
            self.direction.update(0.0, 1.0, &self.residual);
            self.direction.combine(1.0, &[beta], from_ref(&self.search));
            std::mem::swap(&mut self.search, &mut self.direction);
        }
    }
}
