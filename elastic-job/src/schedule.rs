//! Shares frequencies and sources among processes. Every process computes the same schedule, so none is sent.

/// Some sources of one frequency.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Task {
    pub frequency: usize,
    pub sources: Vec<usize>,
    /// The cost of the set-up and of one source.
    pub cost: [f64; 2],
}

impl Task {
    pub fn load(&self) -> f64 {
        self.cost[0] + self.cost[1] * self.sources.len() as f64
    }
}

pub(crate) fn load(tasks: &[Task]) -> f64 {
    tasks.iter().map(Task::load).sum()
}

fn longest(shares: &[Vec<Task>]) -> f64 {
    shares.iter().map(|tasks| load(tasks)).fold(0.0, f64::max)
}

/// Fills one process after another up to `limit`. A frequency that is cut pays for its set-up on both sides.
fn fill(tasks: &[Task], limit: f64) -> Option<Vec<Vec<Task>>> {
    let mut shares = Vec::new();
    let mut share = Vec::new();
    for mut task in tasks.iter().cloned() {
        while !task.sources.is_empty() {
            let room = ((limit - load(&share) - task.cost[0]) / task.cost[1]).max(0.0) as usize;
            if room > 0 {
                let sources = task.sources.drain(..room.min(task.sources.len())).collect();
                share.push(Task { sources, ..task });
            } else if share.is_empty() {
                return None;
            } else {
                shares.push(std::mem::take(&mut share));
            }
        }
    }
    shares.push(share);
    Some(shares)
}

/// The tasks of each of `count` processes. Frequencies stay whole unless cutting some saves a tenth of the time.
pub(crate) fn share(mut tasks: Vec<Task>, count: usize) -> Vec<Vec<Task>> {
    tasks.retain(|task| !task.sources.is_empty());
    tasks.sort_by(|a, b| b.load().total_cmp(&a.load()));
    let mut best: Vec<Vec<Task>> = vec![Vec::new(); count];
    for task in &tasks {
        let idlest = (0..count).min_by(|&a, &b| load(&best[a]).total_cmp(&load(&best[b]))).unwrap_or(0);
        best[idlest].push(task.clone());
    }
    let (mut low, mut high) = (load(&tasks) / count as f64, 0.9 * longest(&best));
    for round in 0..if low < high { 30 } else { 0 } {
        let limit = if round == 0 { high } else { (low + high) / 2.0 };
        match fill(&tasks, limit).filter(|shares| shares.len() <= count) {
            Some(shares) => (best, high) = (shares, limit),
            None => low = limit,
        }
    }
    best.resize(count, Vec::new());
    best.iter_mut().for_each(|tasks| tasks.sort_by_key(|task| task.frequency));
    best
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn tasks(counts: &[usize], cost: [f64; 2]) -> Vec<Task> {
        counts.iter().enumerate().map(|(frequency, &n)| Task { frequency, sources: (0..n).collect(), cost }).collect()
    }

    #[test]
    fn frequencies_stay_whole_unless_processes_would_idle() {
        let sizes = |shares: Vec<Vec<Task>>| -> Vec<Vec<usize>> {
            shares.iter().map(|tasks| tasks.iter().map(|task| task.sources.len()).collect()).collect()
        };
        assert_eq!(sizes(share(tasks(&[8; 4], [1.0, 1.0]), 2)), [[8, 8], [8, 8]]);
        assert_eq!(sizes(share(tasks(&[8], [1.0, 1.0]), 2)), [[4], [4]]);
        assert_eq!(sizes(share(tasks(&[8; 3], [1.0, 1.0]), 2)), [[8, 4], [4, 8]]);
    }

    proptest! {
        #![proptest_config(test_support::config(200))]

        #[test]
        fn every_solve_goes_to_one_process(counts in prop::collection::vec(0..20_usize, 0..9), setup in 0.0..9.0, processes in 1..7_usize) {
            let pairs = |tasks: &[Task]| {
                let mut pairs: Vec<_> = tasks.iter().flat_map(|task| task.sources.iter().map(|&s| (task.frequency, s))).collect();
                pairs.sort_unstable();
                pairs
            };
            let all = tasks(&counts, [setup, 1.0]);
            let shares = share(all.clone(), processes);
            prop_assert_eq!(shares.len(), processes);
            prop_assert_eq!(pairs(&shares.concat()), pairs(&all));
            prop_assert!(0.9 * longest(&shares) <= load(&all) / processes as f64 + 2.0 * (setup + 1.0));
        }
    }
}
