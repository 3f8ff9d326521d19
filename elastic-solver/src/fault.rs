//! Slip on a fault, as a point source.

use crate::Error;
use crate::checks::{is_positive, require, require_range, rounded};

/// A double couple, in the convention of Aki and Richards (2002), with x north, y east and z down.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    /// In degrees from +x towards +y. The fault dips to the right of it.
    pub strike: f64,
    /// In degrees below the horizontal, from 0 to 90.
    pub dip: f64,
    /// In degrees within the fault, from the strike to the slip of the hanging wall: 90 is a thrust.
    pub rake: f64,
    /// The scalar moment, in newton metres.
    pub moment: f64,
}

impl Fault {
    /// From its three angles and its moment.
    pub fn new(strike: f64, dip: f64, rake: f64, moment: f64) -> Self {
        Self { strike, dip, rake, moment }
    }

    /// The same from its moment magnitude. The moment is `10^(1.5 magnitude + 9.1)` N m, as IASPEI defines it.
    ///
    /// # Errors
    /// Unless the magnitude is from -12 to 10.
    pub fn of_magnitude(strike: f64, dip: f64, rake: f64, magnitude: f64) -> Result<Self, Error> {
        require_range("magnitude", magnitude, -12.0, 10.0)?;
        Ok(Self::new(strike, dip, rake, 10_f64.powf(1.5 * magnitude + 9.1)))
    }

    /// `[xx, yy, zz, xy, xz, yz]`, in newton metres.
    pub fn moment_tensor(&self) -> [f64; 6] {
        let [(sin_strike, cos_strike), (sin_dip, cos_dip), (sin_rake, cos_rake)] =
            [self.strike, self.dip, self.rake].map(sin_cos_degrees);
        let normal = [-sin_dip * sin_strike, sin_dip * cos_strike, -cos_dip];
        let along_strike = [cos_strike, sin_strike, 0.0];
        let up_dip = [cos_dip * sin_strike, -cos_dip * cos_strike, -sin_dip];
        let slip = [0, 1, 2].map(|k| cos_rake * along_strike[k] + sin_rake * up_dip[k]);
        [[0, 0], [1, 1], [2, 2], [0, 1], [0, 2], [1, 2]]
            .map(|[i, j]| self.moment * (normal[i] * slip[j] + normal[j] * slip[i]))
    }

    /// The components of that tensor which move the ground along these `axes`, in the order of a source's.
    pub(crate) fn acting_along(&self, axes: &[usize]) -> Vec<f64> {
        let all @ [xx, _, zz, xy, xz, yz] = self.moment_tensor();
        match axes.len() {
            1 => vec![xy, yz],
            2 => vec![xx, zz, xz],
            _ => all.to_vec(),
        }
    }

    pub(crate) fn check(&self, axes: &[usize]) -> Result<(), Error> {
        require_range("strike", self.strike, -360.0, 360.0)?;
        require_range("dip", self.dip, 0.0, 90.0)?;
        require_range("rake", self.rake, -360.0, 360.0)?;
        let advice = "to turn the slip round, add 180 to the rake";
        require!(is_positive(self.moment), "moment", "{} N m is not positive; {advice}", rounded(self.moment));
        let [own, other] = if axes.len() == 1 { ["SH", "p-sv"] } else { ["P or SV", "sh"] };
        require!(
            self.acting_along(axes).iter().any(|part| part.abs() > 1e-9 * self.moment),
            "strike",
            "this fault sends no {own} waves along the model's plane, in which x is north; solve it with waves = \"{other}\""
        );
        Ok(())
    }
}

/// Exact at multiples of 90 degrees.
pub(crate) fn sin_cos_degrees(angle: f64) -> (f64, f64) {
    let (sin, cos) = angle.to_radians().sin_cos();
    if angle % 90.0 == 0.0 { (sin.round(), cos.round()) } else { (sin, cos) }
}
