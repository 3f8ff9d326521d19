//! Rows that thicken where all the waves at their depth are longer than the model's shortest.
//!
//! Depths here are *levels*: they count the rows of an even grid, from the solid's first.

use std::ops::Range;

/// The thickest row, in even ones. Six would save only 4 % more of Marmousi-2's.
const THICKEST: f64 = 4.0;
/// How much thicker a row may be for each wavelength, of the shortest, from a thin one. Slow waves reach into fast rock,
/// and die there over about a wavelength of their own. At ten points this is 15 % from row to row.
const GROWTH: f64 = 1.5;
/// The rows at the top that stay even, for the terms of the ground and the weights of shallow points.
const EVEN_TOP: usize = 3;
/// A layer between flat contacts keeps this many rows, if it has them.
const LAYER_ROWS: f64 = 3.0;
/// Rows stay even unless this share of them is saved, since uneven ones are slower to apply.
const LEAST_SAVING: f64 = 0.1;

/// The levels of the tops of the solid's rows, and of the last one's bottom.
#[derive(Clone)]
pub(super) struct Thickening(Vec<f64>);

impl Thickening {
    pub fn even(rows: usize) -> Self {
        Self((0..=rows).map(|row| row as f64).collect())
    }

    /// `longer[k]` says how many times as long as the model's shortest wave those in the even row `k` are, and `points`
    /// how many even rows that wave spans. The `contacts` are levels that stay grid lines.
    pub fn new(longer: &[f64], points: f64, contacts: &[usize]) -> Self {
        let inner = contacts.iter().copied().filter(|level| (1..longer.len()).contains(level));
        let mut ends: Vec<usize> = [0].into_iter().chain(inner).chain([longer.len()]).collect();
        ends.dedup();
        let layers: Vec<Range<usize>> = ends.windows(2).map(|ends| ends[0]..ends[1]).collect();
        let (allowed, mut levels) = (allowed_thickness(longer, GROWTH / points, &layers), vec![0.0]);
        for layer in layers {
            levels.extend(bottoms(&allowed[layer.clone()]).into_iter().map(|bottom| layer.start as f64 + bottom));
        }
        let saving = 1.0 - (levels.len() - 1) as f64 / longer.len() as f64;
        if saving < LEAST_SAVING { Self::even(longer.len()) } else { Self(levels) }
    }

    pub fn rows(&self) -> usize {
        self.0.len() - 1
    }

    pub fn is_even(&self) -> bool {
        self.0[self.rows()] == self.rows() as f64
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

/// In each even row, the greatest thickness that resolves its waves and its layer, and changes by at most `growth` a level.
fn allowed_thickness(longer: &[f64], growth: f64, layers: &[Range<usize>]) -> Vec<f64> {
    // A row must resolve all the levels that it reaches into.
    let resolving = |k: usize| {
        let near = k.saturating_sub(THICKEST as usize + 1)..longer.len().min(k + THICKEST as usize + 2);
        near.map(|j| longer[j].max(j.abs_diff(k) as f64 - 1.0)).fold(THICKEST, f64::min).max(1.0)
    };
    let mut allowed: Vec<f64> = (0..longer.len()).map(resolving).collect();
    allowed.iter_mut().take(EVEN_TOP).for_each(|own| *own = 1.0);
    for layer in layers {
        allowed[layer.clone()].iter_mut().for_each(|own| *own = own.min(layer.len() as f64 / LAYER_ROWS).max(1.0));
    }
    for _ in 0..2 {
        (1..allowed.len()).for_each(|k| allowed[k] = allowed[k].min(allowed[k - 1] + growth));
        allowed.reverse();
    }
    allowed
}

/// The bottoms of the fewest rows that fill a layer within the `allowed` thickness.
fn bottoms(allowed: &[f64]) -> Vec<f64> {
    // The rows in each even one, if those that are thick are made thinner by a factor.
    let densities = |factor: f64| allowed.iter().map(move |own| (factor * own).max(1.0).recip());
    let count = (densities(1.0).sum::<f64>() - 1e-9).ceil();
    let halve = |[low, high]: [f64; 2], _| match (low + high) / 2.0 {
        middle if densities(middle).sum::<f64>() >= count => [middle, high],
        middle => [low, middle],
    };
    let [factor, _] = (0..60).fold([0.0, 1.0], halve);
    let (mut bottoms, mut above) = (Vec::new(), 0.0);
    for (level, density) in densities(factor).enumerate() {
        let next = bottoms.len() as f64 + 1.0;
        if next < count && above + density >= next {
            bottoms.push(level as f64 + (next - above) / density);
        }
        above += density;
    }
    bottoms.push(allowed.len() as f64);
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
            steps in prop::collection::vec((1..40_usize, 1.0..6.0), 1..8),
            points in 4.0..30.0,
            pinned in any::<bool>(),
        ) {
            let longer: Vec<f64> = steps.iter().flat_map(|&(rows, longer)| vec![longer; rows]).collect();
            let contacts: Vec<usize> = (0..longer.len()).filter(|&k| pinned && k > 0 && longer[k] != longer[k - 1]).collect();
            let rows = Thickening::new(&longer, points, &contacts);
            prop_assert_eq!(rows.level(rows.rows() as f64), longer.len() as f64);
            prop_assert!(contacts.iter().all(|&level| rows.0.contains(&(level as f64))));
            for row in 0..rows.rows() {
                let (top, thickness) = (rows.0[row], rows.thickness(row as isize));
                let covered = &longer[(top + 1e-9) as usize..(top + thickness - 1e-9).ceil() as usize];
                let most = covered.iter().fold(THICKEST, |least, own| own.min(least)) + 1e-9;
                prop_assert!(thickness > 1.0 - 1e-9 && thickness <= most, "{thickness} of {most}");
                prop_assert!((rows.row(rows.level(row as f64 + 0.3)) - row as f64 - 0.3).abs() < 1e-12);
            }
        }
    }
}
