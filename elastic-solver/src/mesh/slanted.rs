//! The rock of a cell that a slanted contact cuts, for SH waves.
//!
//! It is that of thin layers along the contact (Backus, 1962), and so has tilted axes. A bilinear cell cannot bend along the
//! contact, and is too stiff for that. Counting its soft side for more makes up for it. In round valleys the two together leave
//! a half to a tenth of the error of layers along the grid.

use elastic_operator::{Dual, Number, Rock, sh};

/// A contact is slanted if the sine of twice its angle to the rows is over this.
const LEAST_OBLIQUITY: f64 = 0.1;
/// The first moment of a cell's log rigidity is under this where no contact cuts it. A jump by a tenth gives 0.012.
const LEAST_MOMENT: f64 = 0.005;
/// The logarithm of the weight rises by this across a diagonal cell: at a faint contact, and at one with rigid rock. They are fitted to
/// round valleys at 10 and 13 points a wavelength, with speeds that jump by 1.4 to 7 times.
const SOFTENING: [f64; 2] = [1.2, 3.0];

/// One of the model's cells, within one of the grid's.
#[derive(Clone, Copy)]
pub(super) struct Part {
    pub share: f64,
    /// In the model's arrays.
    pub place: usize,
    /// Of its centre along x and z, from -0.5 to 0.5.
    pub offset: [f64; 2],
}

/// The contact in a cell. It belongs to the grid, so gradients hold it fixed.
#[derive(Clone, Copy)]
pub(super) struct Slant {
    /// Along x and z, towards the soft side.
    normal: [f32; 2],
    /// The gradient of the logarithm of the weights, in [offsets](Part::offset).
    softening: [f32; 2],
}

impl Slant {
    /// For a cell of these `sides`, in a row of this `slope`.
    pub fn find(parts: &[Part], rigidity: impl Fn(usize) -> f64, sides: [f64; 2], slope: f64) -> Option<Self> {
        let [soft, stiff] = parts
            .iter()
            .map(|part| rigidity(part.place))
            .fold([f64::MAX, 0.0], |[soft, stiff], own| [soft.min(own), stiff.max(own)]);
        if soft == stiff || soft == 0.0 {
            return None;
        }
        let moment = [0, 1].map(|k| {
            parts.iter().map(|part| part.share * part.offset[k] * (stiff / rigidity(part.place)).ln()).sum::<f64>()
        });
        let unit = |[x, z]: [f64; 2]| [x, z].map(|part| part / x.hypot(z));
        let normal = unit([moment[0] / sides[0], moment[1] / sides[1]]);
        let [across, down] = unit([(normal[0] + slope * normal[1]) * sides[0], normal[1] * sides[1]]);
        let obliquity = (2.0 * across * down).abs();
        let softening = obliquity * (SOFTENING[0] + (SOFTENING[1] - SOFTENING[0]) * (1.0 - soft / stiff).powi(4));
        (moment[0].hypot(moment[1]) > LEAST_MOMENT && obliquity > LEAST_OBLIQUITY).then(|| Self {
            normal: normal.map(|own| own as f32),
            softening: unit(moment).map(|own| (softening * own) as f32),
        })
    }

    /// Each part's weight in the mean compliance.
    fn weights(&self, parts: &[Part]) -> Vec<f64> {
        let raw = |part: &Part| (0..2).map(|k| f64::from(self.softening[k]) * part.offset[k]).sum::<f64>().exp();
        let mean: f64 = parts.iter().map(|part| part.share * raw(part)).sum();
        parts.iter().map(|part| raw(part) / mean).collect()
    }

    /// The stiffnesses of a tensor `[zz, xz, xx]` across the contact, mixed, and along it. It is its own inverse.
    fn turned<S: Number>(&self, [zz, xz, xx]: [S; 3]) -> [S; 3] {
        let [x, z] = self.normal.map(f64::from);
        let length = x * x + z * z;
        let [xx_share, xz_share, zz_share] = [x * x, x * z, z * z].map(|own| own / length);
        [
            xx * xx_share + xz * (2.0 * xz_share) + zz * zz_share,
            (zz - xx) * xz_share + xz * (xx_share - zz_share),
            xx * zz_share - xz * (2.0 * xz_share) + zz * xx_share,
        ]
    }

    /// What averages by volume over the layers, as the shear stiffnesses and the inertia of a rock.
    fn summand<S: Number>(&self, rock: Rock<S>, weight: f64) -> Rock<S> {
        let [across, mixed, along] = self.turned([rock.shear[0], S::real(0.0), rock.shear[2]]);
        let none = [S::real(0.0); 3];
        Rock::new(none, none, [across.recip() * weight, mixed / across, along - mixed * mixed / across], rock.inertia)
    }

    fn sum<S: Number>(&self, parts: &[Part], rock: &impl Fn(usize) -> Rock<S>) -> Rock<S> {
        let add = |sum: Rock<S>, (part, weight): (&Part, f64)| {
            sum.zip(self.summand(rock(part.place), weight), |sum, own| sum + own * part.share)
        };
        parts.iter().zip(self.weights(parts)).fold(Rock::default().map(|zero: stencil_core::C64| zero.into()), add)
    }

    fn of_sum<S: Number>(&self, sum: Rock<S>) -> Rock<S> {
        let [compliance, ratio, rest] = sum.shear;
        let across = compliance.recip();
        sh::tilted(self.turned([across, across * ratio, rest + across * ratio * ratio]), sum.inertia)
    }

    /// Where the model's cells hold `rock(place)`.
    pub fn average<S: Number>(&self, parts: &[Part], rock: &impl Fn(usize) -> Rock<S>) -> Rock<S> {
        self.of_sum(self.sum(parts, rock))
    }

    /// Hands the `derivative` with respect to that down to them.
    pub fn hand_down(
        &self,
        parts: &[Part],
        rock: &impl Fn(usize) -> Rock,
        derivative: Rock,
        visit: &mut impl FnMut(usize, Rock),
    ) {
        let pull = |function: &dyn Fn(Rock<Dual>) -> Rock<Dual>, at: Rock, after: Rock| {
            Rock::gradient(|change| function(at.along(change)).map(|member| member.change).dot(&after))
        };
        let of_sum = pull(&|sum| self.of_sum(sum), self.sum(parts, rock), derivative);
        for (part, weight) in parts.iter().zip(self.weights(parts)) {
            visit(
                part.place,
                pull(&|own| self.summand(own, weight), rock(part.place), of_sum).map(|own| own * part.share),
            );
        }
    }
}
