//! How a job is run, and how that ended.

use std::io;
use std::sync::Arc;

use elastic_solver::Ranks;

use crate::team::Alone;
use crate::{Event, Team};

type Observer = Arc<dyn Fn(Event<'_>) -> io::Result<()> + Send + Sync>;

/// How a job is run. By default it runs alone and silently, draws nothing, and resumes its own earlier results.
#[derive(Clone)]
#[must_use]
pub struct Run {
    pub(crate) overwrite: bool,
    pub(crate) team: Arc<dyn Team>,
    /// The whole team if it has a network, and else this process alone.
    pub(crate) ranks: Ranks,
    pub(crate) observer: Observer,
    /// Without an observer nothing is drawn, and no picture is missed.
    pub(crate) is_observed: bool,
}

impl Default for Run {
    fn default() -> Self {
        Self {
            overwrite: false,
            team: Arc::new(Alone),
            ranks: Ranks::default(),
            observer: Arc::new(|_| Ok(())),
            is_observed: false,
        }
    }
}

impl Run {
    /// Whether to delete the results in the folder and start afresh.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }

    /// Shares the work with other processes, which must all make the same call.
    pub fn team(self, team: Arc<dyn Team>) -> Self {
        Self { ranks: team.network().map(Ranks::new).unwrap_or_default(), team, ..self }
    }

    /// Reports to `observer`. An error from it ends the run.
    pub fn observer(self, observer: impl Fn(Event<'_>) -> io::Result<()> + Send + Sync + 'static) -> Self {
        Self { observer: Arc::new(observer), is_observed: true, ..self }
    }
}

/// How a run ended. In a team, only the first process knows; the others get zeros.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[must_use = "some solves may have failed"]
pub struct Summary {
    /// The solves in the report.
    pub solves: usize,
    /// Those that did not converge.
    pub failed: usize,
    /// The misfit of a gradient, or the last relative one of an inversion.
    pub misfit: Option<f64>,
    /// For a gradient: the observed traces at each frequency.
    pub traces: usize,
    /// Those that have a weight, at the frequency with the most.
    pub counted: usize,
}
