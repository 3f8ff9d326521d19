//! Who does what of the work that is left. The first process decides, since others may see other files or predict other times.

use std::io;
use std::ops::Range;

use elastic_solver::Error;
use serde::{Deserialize, Serialize};

use crate::Event;
use crate::planning::Purpose;
use crate::results::Record;
use crate::schedule::{self, Task};
use crate::sweep::Sweep;

#[derive(Deserialize, Serialize)]
pub(crate) struct Duty {
    /// The processes that do it together. The first stores it, and tells of it.
    pub group: Range<usize>,
    pub task: Task,
    /// The plans that stalled at its frequency in earlier runs.
    pub retries: u64,
    /// By receivers, a frequency's sources are all finished at once. Whether it has the last receiver that is left, and so tells
    /// of those sources.
    pub speaks_for_sources: bool,
}

#[derive(Deserialize, Serialize)]
struct Roster {
    duties: Vec<Duty>,
    /// The pairs of a frequency and a source that earlier runs finished.
    resumed: usize,
}

impl Sweep<'_> {
    /// This process's share of the work that has no record, after dropping those that failed or are not `complete`.
    pub fn own_duties(&self, complete: &dyn Fn(&Record) -> bool) -> Result<Vec<Duty>, Error> {
        let team = &*self.run.team;
        let Roster { mut duties, resumed } = match self.run.ranks.size() == team.size() {
            true => self.run.ranks.decided(|| self.roster(complete))?,
            false => self.through_folder(|| self.roster(complete))?,
        };
        let idle = (0..team.size()).filter(|rank| !duties.iter().any(|duty| duty.group.contains(rank))).count();
        if idle > 0 && resumed == 0 && team.rank() == 0 && self.run.ranks.size() > 1 {
            let advice = "start fewer, or set solver.ranks to let more share each solve";
            self.tell(Event::Warning(&format!("{idle} of the {} ranks have no work; {advice}", team.size())))?;
        }
        duties.retain(|duty| duty.group.contains(&team.rank()));
        // Events count sources, also if the solves are from the receivers.
        let sources = |duty: &Duty| match self.reciprocal {
            None => duty.task.sources.len(),
            Some(_) => self.shots.len() * usize::from(duty.speaks_for_sources),
        };
        let told = duties.iter().filter(|duty| duty.group.start == team.rank());
        self.tell(Event::Started {
            total: self.shots.len() * self.frequencies.len(),
            resumed,
            own: told.clone().map(sources).sum(),
            frequencies: told.count(),
        })?;
        Ok(duties)
    }

    fn roster(&self, complete: &dyn Fn(&Record) -> bool) -> Result<Roster, Error> {
        let count = self.units();
        let mut done = vec![vec![false; count]; self.frequencies.len()];
        let mut retries = vec![0; done.len()];
        for record in self.store.records() {
            let own = done.get_mut(record.frequency).and_then(|done| done.get_mut(record.sources.clone()));
            match own.filter(|own| {
                record.reciprocal == self.reciprocal.is_some()
                    && !own.contains(&true)
                    && record.solves.iter().all(|entry| entry.converged)
                    && complete(&record)
            }) {
                Some(own) => {
                    own.fill(true);
                    let most = &mut retries[record.frequency];
                    *most = record.plan["retries"].as_u64().unwrap_or(0).max(*most);
                }
                None => self.store.remove(&record)?,
            }
        }
        let solves_per_unit = if matches!(self.planning.purpose, Purpose::Gradient { .. }) { 2.0 } else { 1.0 };
        let task = |frequency: usize| {
            let forecast = &self.forecasts[frequency];
            let sources = (0..count).filter(|&source| !done[frequency][source]).collect();
            Task {
                frequency,
                sources,
                ranks: forecast.ranks,
                cost: [forecast.cost[0], forecast.cost[1] * solves_per_unit],
            }
        };
        let duty = |(group, task): (Range<usize>, Task)| {
            let is_last = task.sources.last().copied() == done[task.frequency].iter().rposition(|&done| !done);
            let speaks_for_sources = self.reciprocal.is_some() && is_last;
            Duty { group, retries: retries[task.frequency], speaks_for_sources, task }
        };
        let resumed = |done: &Vec<bool>| match self.reciprocal {
            None => done.iter().filter(|&&done| done).count(),
            Some(_) => self.shots.len() * usize::from(!done.contains(&false)),
        };
        let assigned = schedule::assign((0..done.len()).map(task).collect(), self.run.team.size());
        Ok(Roster { duties: assigned.into_iter().map(duty).collect(), resumed: done.iter().map(resumed).sum() })
    }

    /// What the first of a team without a network `decides`, on all. It passes as a record past the last frequency, which a later
    /// run drops if this one is killed.
    fn through_folder(&self, decide: impl FnOnce() -> Result<Roster, Error>) -> Result<Roster, Error> {
        let team = &*self.run.team;
        let record = |note| Record::bare(self.frequencies.len(), 0, note, 0);
        if team.rank() == 0 {
            self.store.save(&record(serde_json::json!(decide()?)), &[])?;
        }
        team.barrier();
        let sent = self.store.head(&record(serde_json::Value::Null))?;
        team.barrier();
        if team.rank() == 0 {
            self.store.remove(&sent)?;
        }
        serde_json::from_value(sent.plan).map_err(|error| Error::output(self.folder)(io::Error::from(error)))
    }
}
