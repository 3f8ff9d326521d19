//! The misfit of one group of frequencies. Each counts alike, and data that are all zero would have a misfit of 1.

use elastic_solver::checks::{explained, require, rounded};
use elastic_solver::{CellArray, Error, Model};
use serde_json::Value;

use super::Inversion;
use super::descent::{Problem, Slope, descend};
use super::unknowns::Moved;
use crate::results::Record;
use crate::{Event, schedule};

/// The first step changes no cell by more than this share.
const FIRST_STEP: f64 = 0.02;

pub(super) struct Group<'a, 'b> {
    inversion: &'a mut Inversion<'b>,
    /// The grids are sized for it, so that the misfit is smooth.
    start: Model,
}

impl Group<'_, '_> {
    /// Takes the steps that are left in the inversion's next group.
    pub fn fit(inversion: &mut Inversion<'_>) -> Result<(), Error> {
        let mut group = Group { start: inversion.model.clone(), inversion };
        let moved = group.inversion.freedom.moved(&group.start, &vec![0.0; group.inversion.freedom.unknowns()]);
        let slope = group.slope(&|frequency| group.own_share(&group.start, &moved, frequency))?;
        let first = slope.0;
        if group.inversion.steps_in_group() == 0 {
            group.inversion.note_step(first)?;
        }
        let left =
            (group.inversion.sweep.job.inversion.iterations + 1).saturating_sub(group.inversion.steps_in_group());
        descend(&mut group, slope, left)?;
        if left > 0 && inversion.steps_in_group() == 1 && inversion.is_first() {
            let number = inversion.progress.finished;
            inversion
                .sweep
                .warn(format!("in group {number}, no step lowered the relative misfit of {}", rounded(first)))?;
        }
        Ok(())
    }

    fn model(&self, moved: &[Moved]) -> Result<Model, Error> {
        let arrays: Vec<(&str, CellArray)> = moved.iter().map(|own| (own.name, own.values.clone().into())).collect();
        self.start.clone().with_parameters(&arrays)
    }

    /// From the [share](Self::own_share) of each frequency.
    fn slope(&self, own_share: &dyn Fn(usize) -> Result<Vec<f64>, Error>) -> Result<Slope, Error> {
        let Inversion { sweep, freedom, progress, .. } = &*self.inversion;
        let frequencies = &sweep.job.inversion.groups[progress.finished];
        let mut all = (0.0, vec![0.0; freedom.unknowns()]);
        for &frequency in frequencies {
            let sums = self.summed(own_share(frequency)?)?;
            let hertz = rounded(sweep.frequencies[frequency].hertz);
            require!(sums[1] > 0.0, "observed", "at {hertz} Hz the data are all zero or muted");
            let share = (sums[1] * frequencies.len() as f64).recip();
            all.0 += share * sums[0];
            all.1.iter_mut().zip(&sums[2..]).for_each(|(sum, own)| *sum += share * own);
        }
        Ok(all)
    }

    /// The misfit of some shots at one frequency, their data's energy, and the gradient in the unknowns. The first of each group
    /// of ranks has those of the group's shots, and all other processes have zeros.
    fn own_share(&self, model: &Model, moved: &[Moved], frequency: usize) -> Result<Vec<f64>, Error> {
        let Inversion { sweep, comparing, freedom, .. } = &*self.inversion;
        let team = &sweep.run.team;
        let zeros = || Ok(vec![0.0; 2 + freedom.unknowns()]);
        let groups = schedule::groups(team.size(), sweep.forecasts[frequency].ranks);
        let count = groups.len();
        let Some((number, group)) = groups.enumerate().find(|own| own.1.contains(&team.rank())) else { return zeros() };
        let [first, end] = [number, number + 1].map(|number| number * sweep.shots.len() / count);
        if first == end {
            return zeros();
        }
        let ranks = sweep.ranks_of(group);
        let builder = sweep.job.builder_for(model, sweep.frequencies[frequency], &sweep.planning.options);
        let builder = builder.expected_solves(2 * (end - first)).across(&ranks);
        let mut solver =
            if sweep.job.sized_for.is_some() { builder } else { builder.sized_for(&self.start) }.build()?;
        let (shots, objective) = comparing.piece(frequency, first..end);
        match solver.evaluate(&shots, &objective) {
            Ok(_) if ranks.rank() > 0 => zeros(),
            Ok(misfit) => Ok([vec![misfit.value, misfit.energy], freedom.gradient(moved, &misfit.gradient)].concat()),
            Err(Error::NotConverged(failure)) if ranks.rank() == 0 => {
                sweep.tell(Event::Warning(&explained(failure, solver.diagnosis())))?;
                Err(failure.into())
            }
            Err(other) => Err(other),
        }
    }

    /// The sum of all processes' shares. Without a network they pass through the folder. Each process adds them in the same order.
    fn summed(&self, mut own: Vec<f64>) -> Result<Vec<f64>, Error> {
        let sweep = &self.inversion.sweep;
        let team = &sweep.run.team;
        if team.size() == sweep.run.ranks.size() {
            sweep.run.ranks.sum(&mut own);
            return Ok(own);
        }
        let record = |rank: usize| Record::bare(1, rank, Value::Null, own.len());
        sweep.store.save(&record(team.rank()), &own)?;
        team.barrier();
        let mut sums = vec![0.0; own.len()];
        for rank in 0..team.size() {
            sums.iter_mut().zip(sweep.store.values(&record(rank))?).for_each(|(sum, share)| *sum += share);
        }
        team.barrier();
        sweep.store.remove(&record(team.rank()))?;
        Ok(sums)
    }
}

impl Problem for Group<'_, '_> {
    fn evaluate(&self, x: &[f64]) -> Result<Option<Slope>, Error> {
        let moved = self.inversion.freedom.moved(&self.start, x);
        let own_share = |model: &Model, frequency: usize| match self.own_share(model, &moved, frequency) {
            // The other processes wait for a share, and this one makes them refuse the step too.
            Err(Error::Input { .. }) => Ok(vec![f64::NAN; 2 + x.len()]),
            other => other,
        };
        match self.model(&moved).and_then(|model| self.slope(&|frequency| own_share(&model, frequency))) {
            // The step led to unstable rock, or to waves too short for the grid.
            Err(Error::Input { .. }) => Ok(None),
            other => Ok(Some(other?).filter(|slope| slope.0.is_finite())),
        }
    }

    fn modest_step(&self, gradient: &[f64]) -> f64 {
        FIRST_STEP
            / self
                .inversion
                .freedom
                .changes(gradient)
                .iter()
                .flatten()
                .fold(f64::MIN_POSITIVE, |most, own| own.abs().max(most))
    }

    fn accept(&mut self, x: &[f64], value: f64) -> Result<(), Error> {
        self.inversion.model = self.model(&self.inversion.freedom.moved(&self.start, x))?;
        self.inversion.note_step(value)
    }
}
