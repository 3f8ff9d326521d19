//! The smallest separator along a cut: the fewest unknowns that hold an end of every coupling across it.
//!
//! By König's theorem (1931), a largest matching of the two sides gives such a cover. It pays where some couplings reach
//! past the next point: all their ends on one side can be far more than a few from each.

/// The couplings across a cut, between unknowns that are numbered from 0 on each side.
pub(crate) struct Crossings {
    /// By unknown on the high side, its neighbours on the low side.
    neighbours: Vec<Vec<u32>>,
    low: usize,
}

/// Which unknowns are in the separator.
pub(crate) struct Cover {
    pub low: Vec<bool>,
    pub high: Vec<bool>,
}

const NONE: u32 = u32::MAX;

impl Crossings {
    /// Between so many unknowns.
    pub fn new(low: usize, high: usize) -> Self {
        Self { neighbours: vec![Vec::new(); high], low }
    }

    pub fn add(&mut self, low: usize, high: usize) {
        if !self.neighbours[high].contains(&(low as u32)) {
            self.neighbours[high].push(low as u32);
        }
    }

    /// Of all the smallest covers, the one with most of the high side.
    ///
    /// Each high unknown in turn looks for a path that alternates between free and matched couplings, and ends at a low
    /// unknown without a partner. If there is none, it leaves the cover, with all the high unknowns that it reached, and the
    /// low ones that it reached take their place. No later path can pass through those.
    pub fn smallest_cover(&self) -> Cover {
        let mut cover = Cover { low: vec![false; self.low], high: vec![true; self.neighbours.len()] };
        let mut partner_of_low = vec![NONE; self.low];
        let mut partner_of_high = vec![NONE; self.neighbours.len()];
        let mut reached_from = vec![NONE; self.low];
        let mut reached: Vec<u32> = Vec::new();
        for start in 0..self.neighbours.len() as u32 {
            reached.clear();
            let mut next = Some(start);
            let mut searched = 0;
            let mut end = NONE;
            while let Some(high) = next.filter(|_| end == NONE) {
                for &low in &self.neighbours[high as usize] {
                    if end == NONE && reached_from[low as usize] == NONE {
                        reached_from[low as usize] = high;
                        reached.push(low);
                        end = if partner_of_low[low as usize] == NONE { low } else { NONE };
                    }
                }
                next = reached.get(searched).map(|&low| partner_of_low[low as usize]);
                searched += 1;
            }
            if end == NONE {
                cover.high[start as usize] = false;
                for &low in &reached {
                    cover.low[low as usize] = true;
                    cover.high[partner_of_low[low as usize] as usize] = false;
                }
                continue;
            }
            while end != NONE {
                let high = reached_from[end as usize];
                partner_of_low[end as usize] = high;
                end = std::mem::replace(&mut partner_of_high[high as usize], end);
            }
            reached.iter().for_each(|&low| reached_from[low as usize] = NONE);
        }
        cover
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(test_support::config(300))]

        #[test]
        fn no_subset_is_a_smaller_cover(couplings in prop::collection::vec((0..6_usize, 0..6_usize), 0..16)) {
            let mut crossings = Crossings::new(6, 6);
            couplings.iter().for_each(|&(low, high)| crossings.add(low, high));
            let Cover { low, high } = crossings.smallest_cover();
            prop_assert!(couplings.iter().all(|&(i, j)| low[i] || high[j]));
            let covers = |subset: &u32| couplings.iter().all(|&(i, j)| subset & (1 << i | 64 << j) != 0);
            let fewest = (0..1 << 12).filter(covers).map(u32::count_ones).min().unwrap();
            prop_assert_eq!(low.iter().chain(&high).filter(|&&is_in| is_in).count(), fewest as usize);
        }
    }
}
