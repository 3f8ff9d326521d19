//! The `[survey]` table.

use std::sync::Arc;

use elastic_solver::checks::{is_positive, require};
use elastic_solver::{Datum, Error, Frequency, Model, Quantity, Receiver, Shot, Source, Waves};
use serde::Serialize;
use toml::Value;

use super::section::Section;
use super::{ranges, sources, stations};
use crate::MOST_FREQUENCIES;

const QUANTITIES: [Quantity; 7] = [
    Quantity::Displacement,
    Quantity::Velocity,
    Quantity::Acceleration,
    Quantity::Pressure,
    Quantity::Strain,
    Quantity::StrainRate,
    Quantity::Stress,
];

/// Where a receiver is, and which way its fibre or its one component points.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Station {
    pub position: Vec<f64>,
    pub direction: Option<Vec<f64>>,
}

#[derive(Debug)]
pub(crate) struct Survey {
    pub frequencies: Vec<f64>,
    pub decay: f64,
    /// Empty if shot gathers are to give them, and so may the spreads be.
    pub sources: Vec<Source>,
    /// The stations of each source.
    pub spreads: Vec<Arc<[Station]>>,
    /// The positions of the first source's.
    pub receivers: Vec<Vec<f64>>,
    pub quantities: Vec<Quantity>,
    pub direction: Option<Vec<f64>>,
    pub gauge_length: f64,
    /// What the depths of sources and of receivers count from.
    pub datums: [Option<Datum>; 2],
}

/// What the last coordinate of a position means: z, or the depth below a datum.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub model: &'a Model,
    pub datum: Option<Datum>,
}

impl Frame<'_> {
    /// Checks a position as it was written, and gives it with its z.
    pub fn position(&self, subject: &str, written: Vec<f64>) -> Result<Vec<f64>, Error> {
        let Some(datum) = self.datum else { return self.model.grid().locate(subject, &written).map(|_| written) };
        self.model.grid().expand(subject, &written)?;
        let (horizontal, depth) = written.split_at(written.len() - 1);
        self.model.below(datum, horizontal, depth[0]).map_err(|error| error.within(subject))
    }
}

/// Each source, with its own receivers if it has any.
type Fired = (Vec<Source>, Vec<Option<Arc<[Station]>>>);

fn read_sources(
    section: &mut Section<'_>,
    [of_sources, of_receivers]: [Frame<'_>; 2],
    frequencies: &[f64],
) -> Result<Fired, Error> {
    let fired: Fired = match section.take("sources") {
        None => return Ok(Fired::default()),
        Some(Value::String(name)) => {
            let sources = sources::table(&section.path(&name), of_sources, section.reading)
                .map_err(|error| error.within("survey.sources"))?;
            sources.into_iter().map(|source| (source, None)).unzip()
        }
        Some(Value::Array(list)) => {
            let mut fired = Fired::default();
            for (k, value) in list.into_iter().enumerate() {
                let keys = [&sources::keys()[..], &["receivers"]].concat();
                let mut own = section.child(format!("survey.sources[{k}]"), value, &keys)?;
                let spread =
                    stations::read(&mut own, of_receivers)?.map(|written| stations::fixed(&written, of_receivers));
                fired.0.extend(sources::listed(own, of_sources, frequencies)?);
                fired.1.resize(fired.0.len(), spread.transpose()?);
            }
            fired
        }
        Some(_) => return Err(Error::input("survey.sources", "give a list of sources in [ ], or the path of a table")),
    };
    require!(!fired.0.is_empty(), "survey.sources", "is empty; give at least one source");
    Ok(fired)
}

impl Survey {
    pub fn read(root: &mut Section<'_>, model: &Model) -> Result<Self, Error> {
        let keys = [
            "frequencies",
            "decay",
            "sources",
            "receivers",
            "spread",
            "record",
            "direction",
            "gauge_length",
            "sources_below",
            "receivers_below",
        ];
        let mut section = root.section("survey", &keys)?;
        let datums = [section.choice("sources_below")?, section.choice("receivers_below")?];
        let frames = datums.map(|datum| Frame { model, datum });
        let given = section.take("frequencies").map(|value| ranges::numbers(&section, "frequencies", value, "Hz"));
        let frequencies = given.transpose()?.unwrap_or_default();
        let count = frequencies.len();
        require!(
            count <= MOST_FREQUENCIES,
            "survey.frequencies",
            "has {count}, past the limit of {MOST_FREQUENCIES}; split the job"
        );
        let (sources, own) = read_sources(&mut section, frames, &frequencies)?;
        let shared = stations::read(&mut section, frames[1])?
            .map(|written| stations::spreads(&mut section, &written, frames[1], &sources));
        let spreads: Vec<Arc<[Station]>> = match shared.transpose()? {
            Some(shared) => shared
                .into_iter()
                .enumerate()
                .map(|(k, shared)| own.get(k).cloned().flatten().unwrap_or(shared))
                .collect(),
            None if own.iter().all(Option::is_none) => Vec::new(),
            None => own.into_iter().collect::<Option<_>>().ok_or_else(|| {
                Error::input("survey.receivers", "is missing, and some sources have none of their own")
            })?,
        };
        let names = section.names("record", &QUANTITIES.map(Quantity::name))?.unwrap_or(vec!["displacement"]);
        let quantities: Vec<Quantity> =
            names.iter().filter_map(|name| QUANTITIES.into_iter().find(|known| known.name() == *name)).collect();
        require!(
            !quantities.is_empty(),
            "survey.record",
            "is empty; name at least one of {:?}",
            QUANTITIES.map(Quantity::name)
        );
        let lacks_pressure = model.waves() == Waves::Sh && quantities.contains(&Quantity::Pressure);
        require!(!lacks_pressure, "survey.record", "SH waves make no pressure; \"stress\" has their shear");
        let [decay, gauge_length] = ["decay", "gauge_length"].map(|key| {
            let value = section.optional(key)?.unwrap_or(0.0);
            require!(value == 0.0 || is_positive(value), section.key(key), "{value} is negative, or not finite");
            Ok(value)
        });
        Ok(Self {
            receivers: spreads
                .iter()
                .take(1)
                .flat_map(|first| first.iter().map(|station| station.position.clone()))
                .collect(),
            direction: section.optional("direction")?,
            decay: decay?,
            gauge_length: gauge_length?,
            frequencies,
            sources,
            spreads,
            quantities,
            datums,
        })
    }

    /// Only a gradient of shot gathers needs neither sources nor receivers.
    pub fn check_complete(&self) -> Result<(), Error> {
        require!(
            !self.sources.is_empty(),
            "survey.sources",
            "is missing; add, for example, sources = [{{ position = [500.0, 20.0], force = [0.0, 1.0] }}]"
        );
        require!(
            !self.spreads.is_empty(),
            "survey.receivers",
            "is missing; add, for example, receivers = [[100.0, 0.0], [200.0, 0.0]]"
        );
        Ok(())
    }

    pub fn complex_frequencies(&self) -> Vec<Frequency> {
        self.frequencies.iter().map(|&hertz| Frequency::real(hertz).decaying(self.decay)).collect()
    }

    /// The most stations that a source has. Results have so many for each, and NaN for those that it lacks.
    pub fn width(&self) -> usize {
        self.spreads.iter().map(|spread| spread.len()).max().unwrap_or(0)
    }

    pub fn records_strain(&self) -> bool {
        self.quantities.iter().any(|quantity| matches!(quantity, Quantity::Strain | Quantity::StrainRate))
    }

    pub fn records_stress(&self) -> bool {
        self.quantities.contains(&Quantity::Stress)
    }

    /// Whether all sources have the same stations.
    pub fn is_fixed(&self) -> bool {
        self.spreads.iter().all(|spread| *spread == self.spreads[0])
    }

    /// The channel of station `k` that points its own way: the table's, the survey's, or else along the line of stations.
    pub fn pointed(&self, spread: &[Station], k: usize, quantity: Quantity) -> Result<Receiver, Error> {
        let [before, after] = [k.saturating_sub(1), (k + 1).min(spread.len() - 1)].map(|k| &spread[k].position);
        let direction = spread[k].direction.clone().or(self.direction.clone());
        require!(
            direction.is_some() || before != after,
            "survey.direction",
            "is missing, and one position makes no line to measure along"
        );
        let direction = direction.unwrap_or_else(|| after.iter().zip(before).map(|(a, b)| a - b).collect());
        let gauge = if matches!(quantity, Quantity::Strain | Quantity::StrainRate) { self.gauge_length } else { 0.0 };
        Ok(Receiver::new(spread[k].position.clone(), quantity).along(direction).gauge_length(gauge))
    }

    /// A shot for each source, with the `channels` of its spread. Sources that share a spread share them.
    pub fn shots(&self, channels: impl Fn(&[Station]) -> Result<Vec<Receiver>, Error>) -> Result<Vec<Shot>, Error> {
        let mut shots: Vec<Shot> = Vec::new();
        for (k, (source, spread)) in self.sources.iter().zip(&self.spreads).enumerate() {
            let same = shots
                .last()
                .filter(|_| Arc::ptr_eq(spread, &self.spreads[k - 1]))
                .map(|last| Ok(last.receivers.clone()));
            shots.push(Shot::new(source.clone(), same.unwrap_or_else(|| channels(spread).map(Arc::from))?));
        }
        Ok(shots)
    }
}
