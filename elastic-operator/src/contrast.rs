//! How strong a contact between two solids is.

use mac_grid::Z;
use stencil_core::C64;

use crate::Rock;

/// A switch that turns on smoothly as a contact grows strong, so that results stay differentiable in the model.
///
/// The contrast is the root mean square of the relative jumps in the P and S speeds, if the density is constant. A
/// jump in density adds to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Contrast {
    squares: [f64; 2],
}

/// The members that are compared.
#[inline(always)]
fn members(rock: &Rock) -> [C64; 3] {
    [rock.shear[1], rock.normal[Z], rock.inertia]
}

/// Half the logarithm of the ratio while that is small, and never over a half.
#[inline(always)]
fn jump(a: C64, b: C64) -> f64 {
    (a.norm_sqr() - b.norm_sqr()) / (2.0 * (a.norm_sqr() + b.norm_sqr()))
}

impl Contrast {
    /// The contacts that get their own terms in the stress scheme. Weaker ones err by about 1 % without, and are too
    /// many to pay for.
    pub const CORRECTED: Self = Self::between(0.12, 0.2);

    /// The switch that is off below the contrast `weak`, and on above `strong`.
    pub const fn between(weak: f64, strong: f64) -> Self {
        Self { squares: [weak * weak, strong * strong] }
    }

    #[inline(always)]
    fn rise(&self, [a, b]: [&Rock; 2]) -> f64 {
        if a.is_fluid() || b.is_fluid() {
            return 0.0;
        }
        let square: f64 = members(a).into_iter().zip(members(b)).map(|(a, b)| jump(a, b).powi(2) / 2.0).sum();
        ((square - self.squares[0]) / (self.squares[1] - self.squares[0])).clamp(0.0, 1.0)
    }

    /// From 0 to 1, for the rocks on the two sides. It is 0 beside a fluid.
    #[inline(always)]
    pub fn strength(&self, sides: [&Rock; 2]) -> f64 {
        let rise = self.rise(sides);
        rise * rise * (3.0 - 2.0 * rise)
    }

    /// Changes in the two sides change the strength by the real part of their products with these. `None` means zeros.
    pub fn gradient(&self, sides: [&Rock; 2]) -> Option<[Rock; 2]> {
        let rise = self.rise(sides);
        let slope = 6.0 * rise * (1.0 - rise) / (self.squares[1] - self.squares[0]);
        let side = |own: usize| {
            let other = members(sides[1 - own]);
            let own = members(sides[own]);
            let mut gradient = Rock::default();
            [gradient.shear[1], gradient.normal[Z], gradient.inertia] = [0, 1, 2].map(|k| {
                let sum = own[k].norm_sqr() + other[k].norm_sqr();
                own[k].conj() * (2.0 * slope * jump(own[k], other[k]) * other[k].norm_sqr() / (sum * sum))
            });
            gradient
        };
        (slope > 0.0).then(|| [side(0), side(1)])
    }
}
