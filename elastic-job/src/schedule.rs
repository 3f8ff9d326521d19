//! Shares frequencies and sources among groups of processes, by their predicted times.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// Some sources of one frequency.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(crate) struct Task {
    pub frequency: usize,
    pub sources: Vec<usize>,
    /// The processes that share each solve.
    pub ranks: usize,
    /// The cost of the set-up and of one source.
    pub cost: [f64; 2],
}

impl Task {
    pub fn load(&self) -> f64 {
        self.cost[0] + self.cost[1] * self.sources.len() as f64
    }
}

fn load(tasks: &[Task]) -> f64 {
    tasks.iter().map(Task::load).sum()
}

/// Fills one group after another up to the time `limit`, each from its own start. A frequency that is cut pays for its set-up on
/// both sides.
fn fill(tasks: &[Task], starts: &[f64], limit: f64) -> Option<Vec<Vec<Task>>> {
    let mut shares = vec![Vec::new(); starts.len()];
    let mut group = 0;
    for mut task in tasks.iter().cloned() {
        while !task.sources.is_empty() {
            let left = limit - starts.get(group)? - load(&shares[group]);
            match ((left - task.cost[0]) / task.cost[1]) as usize {
                0 => group += 1,
                room => {
                    let sources = task.sources.drain(..room.min(task.sources.len())).collect();
                    shares[group].push(Task { sources, ..task });
                }
            }
        }
    }
    Some(shares)
}

/// The tasks of groups that are free from these `starts` on. Frequencies stay whole unless cutting some saves a tenth of the time.
fn share(mut tasks: Vec<Task>, starts: &[f64]) -> Vec<Vec<Task>> {
    tasks.sort_by(|a, b| b.load().total_cmp(&a.load()));
    let mut best: Vec<Vec<Task>> = vec![Vec::new(); starts.len()];
    let mut ends = starts.to_vec();
    for task in &tasks {
        let idlest = (0..ends.len()).min_by(|&a, &b| ends[a].total_cmp(&ends[b])).unwrap_or(0);
        ends[idlest] += task.load();
        best[idlest].push(task.clone());
    }
    let (mut low, mut high) =
        (ends.iter().sum::<f64>() / ends.len() as f64, 0.9 * ends.into_iter().fold(0.0, f64::max));
    for round in 0..if low < high { 30 } else { 0 } {
        let limit = if round == 0 { high } else { (low + high) / 2.0 };
        match fill(&tasks, starts, limit) {
            Some(shares) => (best, high) = (shares, limit),
            None => low = limit,
        }
    }
    best.iter_mut().for_each(|tasks| tasks.sort_by_key(|task| task.frequency));
    best
}

/// The groups of so many neighbours each that `count` processes form. Any that are left over have none.
pub(crate) fn groups(count: usize, each: usize) -> impl ExactSizeIterator<Item = Range<usize>> {
    (0..count / each).map(move |group| group * each..(group + 1) * each)
}

/// Gives each task, or each piece of one, to a group of `count` processes. Each process takes its own in this one order, so none
/// waits for another that waits for it.
pub(crate) fn assign(mut tasks: Vec<Task>, count: usize) -> Vec<(Range<usize>, Task)> {
    tasks.retain(|task| !task.sources.is_empty());
    // The widest go first, so that narrower ones can fill the time of those that they leave over.
    tasks.sort_by_key(|task| std::cmp::Reverse(task.ranks));
    let mut ends = vec![0.0; count];
    let mut all = Vec::new();
    for alike in tasks.chunk_by(|a, b| a.ranks == b.ranks) {
        let groups = || groups(count, alike[0].ranks);
        let starts: Vec<f64> = groups().map(|group| ends[group].iter().copied().fold(0.0, f64::max)).collect();
        for ((group, own), start) in groups().zip(share(alike.to_vec(), &starts)).zip(&starts) {
            if !own.is_empty() {
                ends[group.clone()].fill(start + load(&own));
            }
            all.extend(own.into_iter().map(|task| (group.clone(), task)));
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// For each frequency, its sources and the ranks of a solve.
    fn tasks(all: &[(usize, usize)], cost: [f64; 2]) -> Vec<Task> {
        let task = |(frequency, &(n, ranks))| Task { frequency, sources: (0..n).collect(), ranks, cost };
        all.iter().enumerate().map(task).collect()
    }

    /// The sources in each piece, by the first process of its group.
    fn pieces(all: &[(usize, usize)], count: usize) -> Vec<(usize, usize)> {
        assign(tasks(all, [1.0, 1.0]), count).iter().map(|(group, task)| (group.start, task.sources.len())).collect()
    }

    #[test]
    fn frequencies_stay_whole_unless_processes_would_idle() {
        assert_eq!(pieces(&[(8, 1); 4], 2), [(0, 8), (0, 8), (1, 8), (1, 8)]);
        assert_eq!(pieces(&[(8, 1)], 2), [(0, 4), (1, 4)]);
        assert_eq!(pieces(&[(8, 1); 3], 2), [(0, 8), (0, 4), (1, 4), (1, 8)]);
    }

    #[test]
    fn groups_share_the_sources_and_narrow_solves_go_to_those_left_over() {
        assert_eq!(pieces(&[(8, 2)], 5), [(0, 4), (2, 4)]);
        assert_eq!(pieces(&[(3, 1), (3, 1), (8, 3)], 4), [(0, 8), (3, 3), (3, 3)]);
    }

    proptest! {
        #![proptest_config(test_support::config(200))]

        #[test]
        fn every_solve_goes_to_one_group(
            all in prop::collection::vec((0..20_usize, 1..4_usize), 0..9),
            setup in 0.0..9.0,
            count in 1..7_usize,
            are_narrow: bool,
        ) {
            let pairs = |tasks: &[Task]| {
                let mut pairs: Vec<_> = tasks.iter().flat_map(|task| task.sources.iter().map(|&s| (task.frequency, s))).collect();
                pairs.sort_unstable();
                pairs
            };
            let all: Vec<_> = all.into_iter().map(|(n, ranks)| (n, if are_narrow { 1 } else { ranks.min(count) })).collect();
            let all = tasks(&all, [setup, 1.0]);
            let (groups, pieces): (Vec<_>, Vec<_>) = assign(all.clone(), count).into_iter().unzip();
            prop_assert_eq!(pairs(&pieces), pairs(&all));
            prop_assert!(groups.iter().zip(&pieces).all(|(group, task)| group.len() == task.ranks && group.end <= count));
            for rank in (0..count).filter(|_| are_narrow) {
                let own: f64 = groups.iter().zip(&pieces).filter(|own| own.0.contains(&rank)).map(|own| own.1.load()).sum();
                prop_assert!(0.9 * own <= load(&all) / count as f64 + 2.0 * (setup + 1.0));
            }
        }
    }
}
