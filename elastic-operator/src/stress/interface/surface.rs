//! The energy on the ground, on a sea bed and on the sea surface.
//!
//! Notation: `h` is the height of the solid's top cell, `w` the vertical displacement, `b_a` its second derivative along
//! the horizontal axis `a`, `e_a = d u_a / d a`, `I` the inertia and `s` the slope. `P` is the water's pressure on the
//! bed. `r`, `E` (the plate's stiffness) and `mu_a` (`c55` or `c44`) are those of a [`Side`](super::Side).

use super::Reading::{Bend, Deflection, Face, FaceSlope, Pressure, Rise, Shift, Sideways, Slope, Strain};
use super::{ABOVE, BELOW, Energy, Setting, Sum};
use crate::Number;

/// The weights of `s_a^2 mu e_a b_a / 12`: times the squared width, the same times `(lambda + mu) / (lambda + 2 mu)`, and
/// the squared height.
///
/// These and the next are a least-squares fit of the Rayleigh and Scholte speeds on a plane that dips 20 degrees, at ten
/// points a wavelength, for vp/vs of 1.7 and 4 and heights of 0.4 to 1 width. They cut the error from 1 % to 0.05 %.
const SLOPING_GROUND: [f64; 3] = [13.0, -28.0, -2.4];
/// The weights of `s_a^2 P b_a / 12`: times the squared heights of the water's cell and of the solid's.
const SLOPING_BED: [f64; 2] = [-3.4, 4.5];

/// The weight of `h^4 (E - E_isotropic) (I / mu)^2 e_a w / 12`, the part of the next error that anisotropy adds. It is fitted
/// to the Rayleigh speeds of nine VTI rocks with epsilon up to 0.3, and halves their error at ten points a wavelength.
const ANISOTROPIC_GROUND: f64 = 0.78;
/// The same with `P / mu` in place of `e_a`, fitted to the Scholte speeds of five. It cuts their error from 0.2 to 0.04 %.
const ANISOTROPIC_BED: f64 = -0.5;

/// The term in `b_a b_b` has a part in the squared width, which serves Rayleigh waves but would swamp the bending stiffness
/// of a thin lid. It fades in cells that are less high than this share of their width.
const FLAT_CELL: f64 = 0.6;

impl<S: Number> Setting<S> {
    /// The top of a solid, under vacuum or, if `loaded`, under water.
    ///
    /// Without these terms, Rayleigh waves run over 1 % slow at ten points a wavelength, and Scholte waves 3 %. Those of
    /// order `h^2` are `(2 E_ab - r_a mu_b) e_a b_b + (2 + r_a) I e_a w`, over 12; those in `w` alone are of the next order.
    pub(super) fn solid_surface(&self, loaded: bool, energy: &mut impl Energy<S>) {
        let [water, solid] = &self.sides;
        let one = S::real(1.0);
        let h = solid.height;
        let twelfth = self.area * (1.0 / 12.0);
        let w = &[(Deflection, one)];
        // The pressure in the last water cell, carried on to the bed by `dP/dz = I w`.
        let load = [(Pressure(ABOVE), one), (Deflection, water.inertia * water.height * 0.5)];
        let load = &load[..2 * usize::from(loaded)];
        let bend = |a: usize| [(Bend(a), self.inverse_widths[a] * self.inverse_widths[a])];
        for a in 0..self.across {
            let strain = &[(Strain(a, BELOW), self.inverse_widths[a])];
            let r = solid.poisson[a];
            let mu = solid.shear[a];
            energy.add(twelfth * h * h * (r + 2.0) * solid.inertia, strain, w);
            energy.add(twelfth * h * h * h * (r + -1.0) * solid.inertia * 0.25, &bend(a), w);
            let excess = solid.plate[a][a] - mu * (one - mu / solid.vertical) * 4.0;
            let phase = h * h * solid.inertia / mu;
            energy.add(twelfth * excess * phase * phase * ANISOTROPIC_GROUND, strain, w);
            energy.add(twelfth * excess * phase * phase / mu * (ANISOTROPIC_BED / self.across as f64), load, w);
            for b in 0..self.across {
                let spread = mu * self.widths[b] * self.widths[b];
                let plate = solid.plate[a][b];
                energy.add(twelfth * h * h * (plate * 2.0 - r * solid.shear[b]), strain, &bend(b));
                energy.add(twelfth * mu, strain, &self.unspread(a, b));
                let fading = (h.value().norm() / (FLAT_CELL * self.plain_widths[b])).min(1.0).powi(4);
                energy.add(twelfth * h * (h * h * (plate - mu) + spread * fading) * 0.5, &bend(a), &bend(b));
            }
            let heights = h * h * (r * 2.0 + mu / solid.vertical) + water.height * water.height;
            energy.add(-twelfth * heights, load, &bend(a));
            // The fit does not hold on steep ground, so it fades there.
            let square = self.slopes[a].powi(2) / (1.0 + self.slopes[a].powi(4));
            let [plain, compressible, tall] = SLOPING_GROUND;
            let [wet, dry] = SLOPING_BED;
            let wide = (one - mu / solid.vertical) * compressible + plain;
            energy.add(
                twelfth * mu * (self.widths[a] * self.widths[a] * wide + h * h * tall) * square,
                strain,
                &bend(a),
            );
            energy.add(twelfth * (water.height * water.height * wet + h * h * dry) * square, load, &bend(a));
            self.half_cell(a, load, energy);
        }
        if loaded {
            let sound = water.height * water.height * water.inertia / water.vertical;
            energy.add(twelfth * (h * h * solid.inertia / solid.vertical - sound), load, w);
            self.uneven_mass(energy);
            self.slip(energy);
        }
    }

    /// The half cell on top of the first `u_a`. The grid has no `g = d u_a / dz` there, so it takes the value that
    /// minimises the energy `mu G^2 + Lambda g^2 + 2 g (mu G + q)`, where `G = dw / da`. The traction is then zero, or
    /// the water's. On level ground `q` is zero and `Lambda` is `mu`, so nothing is left.
    fn half_cell(&self, a: usize, load: Sum<'_, S>, energy: &mut impl Energy<S>) {
        let solid = &self.sides[BELOW];
        let s = self.slopes;
        let per = self.inverse_widths;
        if s == [0.0; 2] {
            return;
        }
        let moduli = solid.split.laplacian[a];
        let mu = solid.shear[a];
        let stiffness = (0..self.across).fold(mu, |sum, b| sum + moduli[b] * s[b].powi(2));
        let mut q =
            vec![(Pressure(BELOW), solid.split.alpha[a] * s[a]), (Strain(a, BELOW), -moduli[a] * per[a] * s[a])];
        q.extend(load.iter().map(|&(reading, weight)| (reading, -weight * s[a])));
        if self.across == 2 {
            let b = 1 - a;
            let c66 = moduli[1 - a];
            q.push((Strain(b, BELOW), c66 * per[b] * s[a]));
            q.extend([(Sideways(a), -c66 * per[b] * s[b]), (Sideways(b), -c66 * per[a] * s[b])]);
        }
        let half = self.area * solid.height * 0.5;
        for slope in [0, 1].map(|high| [(FaceSlope(a, high), per[a])]) {
            energy.add(half * (mu - mu * mu / stiffness) * 0.5, &slope, &slope);
        }
        energy.add(-half / stiffness, &q, &q);
        energy.add(-half * mu * 2.0 / stiffness, &[(Slope(a), per[a])], &q);
    }

    /// Water slips along a sloping bed, so only `w - s u` is shared. The grid's `w` is the solid's; the water's is more
    /// by `s (u_water - u_solid)`, in the last water cell's divergence, mass and spread mass.
    fn slip(&self, energy: &mut impl Energy<S>) {
        let water = &self.sides[ABOVE];
        let one = S::real(1.0);
        let slip =
            [0, 1].map(|a| [(Shift(a, ABOVE), S::real(self.slopes[a])), (Shift(a, BELOW), S::real(-self.slopes[a]))]);
        let slip = slip[..self.across].as_flattened();
        let mass = self.area * water.height * water.inertia;
        let rest = [(Pressure(ABOVE), self.area * -2.0), (Deflection, -mass), (Rise, mass * (1.0 / 6.0))];
        energy.add(one, slip, &rest);
        energy.add(mass * (1.0 / 12.0 - 0.5), slip, slip);
    }

    /// The sea surface is a mirror in which `p` and `u_a` are odd and `w` is even. These are half of the spreading terms
    /// that would lie in it if the water went on.
    pub(super) fn sea_surface(&self, energy: &mut impl Energy<S>) {
        let water = &self.sides[BELOW];
        let one = S::real(1.0);
        let volume = self.area * water.height;
        for a in 0..self.across {
            energy.add(volume * (1.0 / 6.0), &[(Pressure(BELOW), one)], &[(Strain(a, BELOW), self.inverse_widths[a])]);
            // Each face is shared with the next column.
            for (reading, weight) in
                [0, 1].into_iter().flat_map(|high| [(Face(a, high), 2.0), (FaceSlope(a, high), 1.0)])
            {
                let difference = [(reading, S::real(weight))];
                energy.add(volume * water.inertia * (1.0 / 48.0), &difference, &difference);
            }
        }
    }
}
