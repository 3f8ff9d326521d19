//! The energy on the top of a block, under one whose columns are half as wide.
//!
//! Summed over one block, the Jacobian of `u_a` and `w` leaves `2 mu u_a d_a w` at its cut. The two blocks' shares have
//! opposite signs, but cancel only on equal grids: with columns of width `h`, each is
//! `1 - h^2 (d_a^2 + 2 d_b^2) / 24` times the true one. This takes the difference out. It is written in strains, so that
//! a rigid motion feels none of it.

use super::Reading::Strain;
use super::{BELOW, Energy, Setting};
use crate::Number;

/// `(H^2 - h^2) / H^2`, for the widths `H` below and `h` above.
const WIDENING: f64 = 0.75;

impl<S: Number> Setting<S> {
    pub(super) fn joint(&self, energy: &mut impl Energy<S>) {
        for a in 0..self.across {
            let scale = self.area * self.sides[BELOW].shear[a] * (WIDENING / 12.0);
            let strain = [(Strain(a, BELOW), self.inverse_widths[a])];
            (0..self.across).for_each(|b| energy.add(scale, &strain, &self.unspread(a, b)));
        }
    }
}
