//! The energy on a z face beside a wall: a strong upright contact, such as each step of a dipping one has.
//!
//! The scheme spreads `mu (D_z u_a)^2` along `a` by `-mu (d_a D_z u_a)^2 / 12`, with the column's own modulus. On a wall,
//! the term that it spreads has only the soft side's. In cells over twice as wide as high, nothing else then outweighs the
//! spreading, so the energy is indefinite, and the wall has false resonances. This cuts it to what a square cell's is.

use super::Reading::Strain;
use super::{ABOVE, BELOW, Energy, Setting};
use crate::Number;

impl<S: Number> Setting<S> {
    pub(super) fn wall(&self, energy: &mut impl Energy<S>) {
        let [above, below] = &self.sides;
        let gap = (above.height + below.height) * 0.5;
        for a in 0..self.across {
            let excess = (1.0 - (gap.value().norm() / self.plain_widths[a]).powi(2)).max(0.0);
            let compliance = (above.height / above.shear[a] + below.height / below.shear[a]) * 0.5;
            let twist = [(Strain(a, BELOW), S::real(1.0)), (Strain(a, ABOVE), S::real(-1.0))];
            energy.add(self.area * compliance.recip() * (excess / 12.0), &twist, &twist);
        }
    }
}
