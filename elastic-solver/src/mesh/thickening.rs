//! The heights of the solid's rows: thick where all waves are long, thin in soft ground, and ending on level contacts.
//!
//! Depths here are *levels*: they count the rows of an even grid, from the solid's first.

use std::ops::Range;

use super::rows::snapped;
use super::strata::{Contact, Strata};

/// The thickest row, in even ones. Six would save only 4 % more of Marmousi-2's.
pub(super) const THICKEST: f64 = 4.0;
/// How much thicker a row may be for each wavelength, of the shortest, from a thin one. Slow waves reach into fast rock,
/// and die there over about a wavelength of their own. At ten points this is 15 % from row to row.
pub(super) const GROWTH: f64 = 1.5;
/// The levels at the top that do not thicken, for the terms of the ground and the weights of shallow points.
const EVEN_TOP: usize = 3;
/// The rows that a layer gets if they need not be thinner than the thinnest.
const LAYER_ROWS: f64 = 3.0;
/// The fewest rows of a layer beside a strong contact, however thin, in 2D and in 3D. A lid bends better in three, but in 3D
/// rows that flat take several times as long to solve, so the trials must ask for them.
pub(super) const FEWEST_ROWS: [f64; 2] = [3.0, 1.0];
/// Rows stay even unless this share of them is saved, since uneven ones are slower to apply.
const LEAST_SAVING: f64 = 0.1;
/// The steps in a level at which the allowed thickness is known.
const STEPS: usize = 8;

/// What the rows must meet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limits {
    /// The even rows in the model's shortest wave.
    pub points: f64,
    /// The thickness of a row in the slowest ground, and the most anywhere.
    pub thinnest: f64,
    pub thickest: f64,
    /// The fewest rows in a layer beside a strong contact.
    pub fewest_rows: f64,
}

/// The levels of the tops of the solid's rows, and of the last one's bottom.
#[derive(Clone)]
pub(super) struct Thickening(Vec<f64>);

impl Thickening {
    pub fn even(rows: usize) -> Self {
        Self((0..=rows).map(|row| row as f64).collect())
    }

    pub fn new(strata: &Strata, limits: Limits) -> Self {
        let end = |level: usize| Contact { level: level as f64, is_strong: false };
        let ends = [&[end(0)], &strata.contacts[..], &[end(strata.longer.len())]].concat();
        let within = |limits: Limits| {
            let allowed = allowed_thickness(&strata.longer, &ends, limits);
            let mut levels = vec![0.0];
            for (number, &[top, bottom]) in ends.array_windows().enumerate() {
                // The last layer goes on into the absorber.
                let is_bounded = (top.is_strong || bottom.is_strong) && number + 2 < ends.len();
                let fewest = if is_bounded { limits.fewest_rows } else { 1.0 };
                let even = if limits.thinnest == 1.0 { even_rows(&allowed, top.level..bottom.level) } else { 0 };
                levels.extend((1..=even).map(|row| top.level + row as f64));
                levels.extend(bottoms(
                    &allowed,
                    top.level + even as f64..bottom.level,
                    (fewest - even as f64).max(1.0),
                ));
            }
            Self(levels)
        };
        let thick = within(limits);
        let plain = within(Limits { thickest: 1.0, ..limits });
        if thick.rows() as f64 > (1.0 - LEAST_SAVING) * plain.rows() as f64 { plain } else { thick }
    }

    pub fn rows(&self) -> usize {
        self.0.len() - 1
    }

    pub fn is_even(&self) -> bool {
        self.0.iter().enumerate().all(|(row, &level)| level == row as f64)
    }

    /// Of a row, or of the nearest one.
    #[inline]
    pub fn thickness(&self, row: isize) -> f64 {
        let row = row.clamp(0, self.rows() as isize - 1) as usize;
        self.0[row + 1] - self.0[row]
    }

    /// The level of a row's top, or of any place between two.
    #[inline]
    pub fn level(&self, row: f64) -> f64 {
        let whole = (row as usize).min(self.rows());
        self.0[whole] + (row - whole as f64) * self.thickness(whole as isize)
    }

    /// The inverse of [`Thickening::level`].
    pub fn row(&self, level: f64) -> f64 {
        let whole = self.0.partition_point(|&top| top <= level).max(1) - 1;
        whole as f64 + (level - self.0[whole]) / self.thickness(whole as isize)
    }
}

/// The steps that a range of levels touches.
fn steps(levels: &Range<f64>) -> Range<usize> {
    snapped(levels.start * STEPS as f64) as usize..snapped(levels.end * STEPS as f64).ceil() as usize
}

/// At each step, the greatest thickness that resolves its waves and its layer, and changes gently.
fn allowed_thickness(longer: &[f64], ends: &[Contact], limits: Limits) -> Vec<f64> {
    let Limits { points, thinnest, thickest, .. } = limits;
    // A row must resolve all the levels that it reaches into.
    let resolving = |k: usize| {
        let near = k.saturating_sub(THICKEST as usize + 1)..longer.len().min(k + THICKEST as usize + 2);
        let own = near.map(|j| (thinnest * longer[j]).max(j.abs_diff(k) as f64 - 1.0)).fold(thickest, f64::min);
        if k < EVEN_TOP { own.min(1.0) } else { own }.max(thinnest)
    };
    let mut allowed: Vec<f64> = (0..longer.len()).flat_map(|k| [resolving(k); STEPS]).collect();
    for &[top, bottom] in ends.array_windows() {
        let most = ((bottom.level - top.level) / LAYER_ROWS).max(thinnest);
        allowed[steps(&(top.level..bottom.level))].iter_mut().for_each(|own| *own = own.min(most));
    }
    for _ in 0..2 {
        (1..allowed.len()).for_each(|k| allowed[k] = allowed[k].min(allowed[k - 1] + GROWTH / points / STEPS as f64));
        allowed.reverse();
    }
    allowed
}

/// The rows at the top of a `layer` that stay even, and so on the model's own grid lines if those are as far apart. The
/// rows below them take up the slack.
fn even_rows(allowed: &[f64], layer: Range<f64>) -> usize {
    let is_even = |row: &usize| {
        let top = layer.start + *row as f64;
        top + 1.0 + LAYER_ROWS <= layer.end && allowed[steps(&(top..top + 1.0))].iter().all(|&own| own == 1.0)
    };
    if layer.start.fract() == 0.0 { (0..).take_while(is_even).count() } else { 0 }
}

/// The bottoms of the fewest rows, but at least `fewest`, that fill a `layer` within the `allowed` thickness.
fn bottoms(allowed: &[f64], layer: Range<f64>, fewest: f64) -> Vec<f64> {
    // Each step's top and its length in the layer, and the rows that this needs.
    let pieces = steps(&layer).map(|step| {
        let [top, bottom] = [step, step + 1].map(|step| (step as f64 / STEPS as f64).clamp(layer.start, layer.end));
        (top, bottom - top, (bottom - top) / allowed[step])
    });
    let needed: f64 = pieces.clone().map(|piece| piece.2).sum();
    let count = snapped(needed).max(fewest).ceil();
    let mut bottoms = Vec::new();
    let mut above = 0.0;
    for (top, length, rows) in pieces {
        let own = rows * count / needed;
        while let next = bottoms.len() as f64 + 1.0
            && next < count
            && next <= above + own
        {
            bottoms.push(snapped(top + length * (next - above) / own));
        }
        above += own;
    }
    bottoms.push(layer.end);
    bottoms
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(test_support::config(200))]

        #[test]
        fn rows_fill_the_depth_resolve_every_wave_and_keep_contacts(
            steps in prop::collection::vec((1..40_usize, 1.0..6.0, 0.0..0.9, any::<bool>()), 1..8),
            points in 4.0..30.0,
            thinnest in 0.25..1.0,
        ) {
            let mut longer = Vec::new();
            let mut contacts = Vec::new();
            for (rows, own, inside, is_strong) in steps {
                contacts.extend((!longer.is_empty()).then_some(Contact { level: longer.len() as f64 + inside, is_strong }));
                longer.extend(vec![own; rows]);
            }
            let strata = Strata { longer, contacts };
            let rows = Thickening::new(&strata, Limits { points, thinnest, thickest: THICKEST, fewest_rows: 3.0 });
            prop_assert_eq!(rows.level(rows.rows() as f64), strata.longer.len() as f64);
            let mut above = Contact { level: 0.0, is_strong: false };
            for &contact in &strata.contacts {
                prop_assert!(rows.0.contains(&contact.level));
                let count = rows.row(contact.level) - rows.row(above.level);
                prop_assert!(count >= 3.0 || !(contact.is_strong || above.is_strong));
                above = contact;
            }
            for row in 0..rows.rows() {
                let top = rows.0[row];
                let thickness = rows.thickness(row as isize);
                let covered = &strata.longer[(top + 1e-9) as usize..(top + thickness - 1e-9).ceil() as usize];
                let most = covered.iter().fold(THICKEST, |least, own| (thinnest * own).min(least)) + 1e-6;
                prop_assert!(thickness > 0.0 && thickness <= most, "{thickness} of {most}");
                prop_assert!((rows.row(rows.level(row as f64 + 0.3)) - row as f64 - 0.3).abs() < 1e-9);
            }
        }
    }
}
