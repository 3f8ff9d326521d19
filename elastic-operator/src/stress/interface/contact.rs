//! The energy on a welded contact.
//!
//! With `tau` the shear traction, `G` the horizontal gradient of `w` and a prime for `d/dz`, a layer of cells of height
//! `h` has too much energy at its top by
//!
//! `h^2 / 12 (2 tau' . u' - 2 tau . G' + mu G . G' + I w w')`,
//!
//! and as much too little at its bottom. The two cancel inside uniform rock. The equations of motion give the
//! derivatives from `u`, `w` and the tractions, which are the same on both sides. The small part that bends the
//! contact within its own plane is left out.

use std::array::from_fn;

use super::Reading::{Bend, Deflection, Pressure, Shift, Slope, Strain};
use super::{ABOVE, BELOW, Energy, Setting};
use crate::Number;

/// Weights on the strains `e_x` and `e_y` of the contact, and on its normal traction.
type State<S> = [S; 3];
const TRACTION: usize = 2;

/// The terms grow with the square of the cells' height, but hold horizontal derivatives of third order. In cells that are
/// taller than this multiple of their width, they would outweigh the scheme's own on the shortest waves of the grid, which
/// then has false resonances. So there they grow no further.
const TALLEST: f64 = 1.5;

impl<S: Number> Setting<S> {
    /// The share of the terms that is applied.
    fn contact_share(&self) -> f64 {
        let height = self.sides.iter().map(|side| side.height.value().norm()).fold(0.0, f64::max);
        let width = self.widths[..self.across].iter().map(|width| width.value().norm()).fold(f64::INFINITY, f64::min);
        (TALLEST * width / height).powi(2).min(1.0)
    }

    /// The stiff side's strain lies half a cell from the contact, which adds a term in the bends, as on the ground. At a
    /// strong contrast the rock is nearly free, and without it the energy is indefinite on the grid's shortest waves.
    /// `shares` are those of each side in the contact's motion.
    fn bending(&self, share: f64, shares: [[S; 2]; 2], energy: &mut impl Energy<S>) {
        let bend = |a: usize| [(Bend(a), self.inverse_widths[a] * self.inverse_widths[a])];
        for a in 0..self.across {
            let [up, down] = [ABOVE, BELOW].map(|s| shares[a][s] * self.sides[s].height);
            // It is the strong contrasts' term. At weak ones it gains nothing, and costs the cycles that leave it out.
            let square = (shares[a][BELOW] - shares[a][ABOVE]) * (shares[a][BELOW] - shares[a][ABOVE]);
            let lean = self.area * (down - up) * square * square * (share / 24.0);
            for b in 0..self.across {
                let [upper, lower] = self.sides.map(|side| side.height * side.height * side.plate[a][b]);
                energy.add(lean * (lower - upper), &bend(a), &bend(b));
            }
        }
    }

    pub(super) fn contact(&self, energy: &mut impl Energy<S>) {
        let zero = S::real(0.0);
        let one = S::real(1.0);
        let axes = 0..self.across;
        let per = self.inverse_widths;
        let [above, below] = &self.sides;
        let gap = (above.height + below.height) * 0.5;
        // The two half cells shear in series, so the contact moves with the stiffer one.
        let compliances = [0, 1].map(|a| self.sides.map(|side| side.height / side.shear[a] * 0.5));
        let stiffness = compliances.map(|[above, below]| (above + below).recip());
        let shares = [0, 1].map(|a| [compliances[a][BELOW], compliances[a][ABOVE]].map(|own| own * stiffness[a]));

        // The weights on the state of what multiplies `w`, the bends `b_a`, and the jumps in `e_a`.
        let mut deflection: State<S> = [zero; 3];
        let mut bends = [[zero; 3]; 2];
        let mut jumps = [[zero; 3]; 2];
        let mut inertias = [zero; 2];
        let share = self.contact_share();
        for (side, sign) in [(above, -1.0), (below, 1.0)] {
            let twelfth = self.area * (share * sign / 12.0);
            let scale = twelfth * side.height * side.height;
            let compliances = side.shear.map(S::recip);
            for k in axes.clone().chain([TRACTION]) {
                let (strain, alpha) = if k == TRACTION { (zero, zero) } else { (one, side.split.alpha[k]) };
                let w_prime = if k == TRACTION { side.vertical.recip() } else { -side.poisson[k] };
                let pressure = -side.split.pressure_modulus * (alpha + w_prime);
                deflection[k] = deflection[k] + scale * side.inertia * (strain * 2.0 - w_prime);
                for a in axes.clone() {
                    let stress = if k == TRACTION { side.poisson[a] } else { side.plate[k][a] };
                    // Of `d tau_a / da`, which is `stiffness (jump in e_a + gap b_a)`.
                    let shear = scale * (stress * compliances[a] + w_prime) * stiffness[a] * -2.0;
                    // The divergence is spread across the jump in the pressure.
                    let crossing = twelfth * gap * pressure * (above.split.alpha[a] + below.split.alpha[a]) * 0.5;
                    bends[a][k] = bends[a][k] + scale * (stress * 2.0 + side.shear[a] * w_prime) + shear * gap;
                    jumps[a][k] = jumps[a][k] + shear - crossing;
                }
            }
            inertias = from_fn(|a| inertias[a] + scale * side.inertia * compliances[a] * 2.0);
        }

        for a in axes.clone() {
            let jump = self.area * (below.shear[a] - above.shear[a]) * (share / 12.0);
            let strain = [ABOVE, BELOW].map(|s| (Strain(a, s), per[a] * shares[a][s]));
            axes.clone().for_each(|b| energy.add(jump, &strain, &self.unspread(a, b)));
        }
        self.bending(share, shares, energy);
        self.uneven_mass(energy);

        // Each side gives the normal traction by its pressure and strains. The softer side gives it better.
        let trust = [below.vertical, above.vertical].map(|other| other / (above.vertical + below.vertical));
        let by_pressure =
            [ABOVE, BELOW].map(|s| -trust[s] * self.sides[s].vertical / self.sides[s].split.pressure_modulus);
        let by_strain = [ABOVE, BELOW].map(|s| {
            let side = &self.sides[s];
            [0, 1].map(|a| trust[s] * side.vertical * (side.poisson[a] - side.split.alpha[a]))
        });
        let read = |state: State<S>| {
            let strain = |a: usize, s: usize| {
                (Strain(a, s), per[a] * (state[a] * shares[a][s] + state[TRACTION] * by_strain[s][a]))
            };
            let pressure = |s: usize| (Pressure(s), state[TRACTION] * by_pressure[s]);
            [pressure(ABOVE), pressure(BELOW), strain(0, ABOVE), strain(0, BELOW), strain(1, ABOVE), strain(1, BELOW)]
        };
        let count = 2 + 2 * self.across;
        energy.add(one, &read(deflection)[..count], &[(Deflection, one)]);
        for a in axes.clone() {
            energy.add(per[a] * per[a], &read(bends[a])[..count], &[(Bend(a), one)]);
            energy.add(per[a], &read(jumps[a])[..count], &[(Strain(a, BELOW), one), (Strain(a, ABOVE), -one)]);
            let traction = [(Shift(a, BELOW), one), (Shift(a, ABOVE), -one), (Slope(a), gap * per[a])];
            energy.add(inertias[a] * stiffness[a], &traction, &[ABOVE, BELOW].map(|s| (Shift(a, s), shares[a][s])));
        }
    }
}
