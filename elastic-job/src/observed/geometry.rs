//! Where a file's shots and receivers lie in the model: by the headers, and by the job where those are silent.

use std::collections::HashMap;
use std::sync::Arc;

use elastic_solver::checks::{require, rounded};
use elastic_solver::{Datum, Error, Model, Source};
use seismic_io::{FieldTrace, Gathers, Geometry, Sensor};

use super::Processing;
use super::kinds::{Kind, own_label};
use super::processing::offset;
use crate::input::Station;

/// Headers round positions. One within this share of a cell of the job's is the job's.
const SNAP: f64 = 0.02;
/// They round offsets to this many metres.
const OFFSET_ROUNDING: f64 = 1.0;
const SOURCES: usize = 0;
const RECEIVERS: usize = 1;

/// What a model and a job add to the headers.
pub(crate) struct Setting<'a> {
    pub model: &'a Model,
    /// Their mechanisms are used.
    pub sources: &'a [Source],
    /// The stations of each source, if the job has any.
    pub spreads: &'a [Arc<[Station]>],
    /// All of those, sorted by x.
    pub stations: Vec<&'a Station>,
    pub direction: Option<&'a [f64]>,
    pub gauge_length: f64,
    /// What the depths of sources and receivers count from, in files without elevations, if the caller says.
    pub datums: [Option<Datum>; 2],
    /// Whether the model's top is the ground, which they otherwise count from.
    pub has_ground: bool,
}

/// A trace with its kind and the factor on its samples, unless it is left out.
#[derive(Clone, Copy)]
pub(super) struct Typed<'a> {
    pub trace: &'a FieldTrace,
    pub kind: Option<&'a (Kind, f64)>,
}

/// The traces of one kind in one shot.
pub(super) struct Spread<'a> {
    pub record: i64,
    pub source: Vec<f64>,
    /// `None` if all are left out.
    pub kind: Option<&'a Kind>,
    /// Those that are left out stand at the source, since they often have no position.
    pub traces: Vec<(Typed<'a>, Station)>,
}

impl<'a> Setting<'a> {
    /// For a model alone, in which each shot fires `sources`' first.
    pub fn new(model: &'a Model, sources: &'a [Source], gauge_length: f64) -> Self {
        let datums = [Some(Datum::Surface); 2];
        Self {
            model,
            sources,
            spreads: &[],
            stations: Vec::new(),
            direction: None,
            gauge_length,
            datums,
            has_ground: true,
        }
    }

    pub fn with_spreads(self, spreads: &'a [Arc<[Station]>]) -> Self {
        let mut stations: Vec<_> = spreads.chunk_by(Arc::ptr_eq).flat_map(|same| same[0].iter()).collect();
        stations.sort_by(|a, b| a.position[0].total_cmp(&b.position[0]));
        Self { spreads, stations, ..self }
    }

    /// Along the axes that both have.
    pub(super) fn near(&self, a: &[f64], b: &[f64]) -> bool {
        a.iter().zip(b).zip(self.model.grid().spacing()).all(|((a, b), spacing)| (a - b).abs() <= SNAP * spacing)
    }

    /// The job's stations at a position, or over a horizontal one.
    fn stations_at(&self, position: &[f64]) -> impl Iterator<Item = &Station> {
        let reach = SNAP * self.model.grid().spacing()[0];
        let first = self.stations.partition_point(|own| own.position[0] < position[0] - reach);
        let beside = self.stations[first..].iter().take_while(move |own| own.position[0] <= position[0] + reach);
        beside.copied().filter(|own| self.near(&own.position, position))
    }

    /// The z of the job's sources or receivers over a horizontal position.
    fn depths_over(&self, end: usize, horizontal: &[f64]) -> Vec<f64> {
        let z = |position: &[f64]| position[position.len() - 1];
        match end {
            SOURCES => {
                self.sources.iter().map(Source::position).filter(|own| self.near(own, horizontal)).map(z).collect()
            }
            _ => self.stations_at(horizontal).map(|own| z(&own.position)).collect(),
        }
    }
}

/// Places the traces of one file.
pub(super) struct Placer<'a> {
    setting: &'a Setting<'a>,
    gathers: &'a Gathers,
    processing: &'a Processing,
    pub doubts: Vec<String>,
}

/// Splits traces by their kinds. One that is left out joins the first kind that lacks its place, or else the first.
fn by_kind<'a>(traces: &[Typed<'a>]) -> Vec<(Option<&'a Kind>, Vec<Typed<'a>>)> {
    let mut kinds: Vec<Option<&Kind>> = Vec::new();
    for kind in traces.iter().filter_map(|typed| typed.kind) {
        kinds.extend((!kinds.contains(&Some(&kind.0))).then_some(Some(&kind.0)));
    }
    if kinds.len() < 2 {
        return vec![(kinds.pop().flatten(), traces.to_vec())];
    }
    let kind_of = |typed: &Typed<'a>| typed.kind.map(|own| &own.0);
    let lacks = |kind: Option<&Kind>, place: [f64; 3]| {
        !traces.iter().any(|own| own.trace.receiver == place && kind_of(own) == kind)
    };
    let mut all: Vec<_> = kinds.iter().map(|&kind| (kind, Vec::new())).collect();
    for typed in traces {
        let joins = |&kind: &Option<&Kind>| {
            typed.kind.map_or_else(|| lacks(kind, typed.trace.receiver), |_| kind == kind_of(typed))
        };
        all[kinds.iter().position(joins).unwrap_or(0)].1.push(*typed);
    }
    all
}

/// Splits traces by their shots. A dead one's header may have no source, so it joins a shot with its record's number.
fn by_shot<'a>(traces: &[Typed<'a>]) -> Vec<Vec<Typed<'a>>> {
    let key = |typed: &Typed<'_>| (typed.trace.record, typed.trace.source.map(f64::to_bits));
    let mut shots = HashMap::new();
    for typed in traces.iter().filter(|typed| !typed.trace.dead) {
        shots.entry(key(typed)).or_insert(());
    }
    let mut numbers = HashMap::new();
    let mut all: Vec<Vec<Typed<'a>>> = Vec::new();
    for (k, typed) in traces.iter().enumerate() {
        let in_record = |other: &&Typed<'_>| other.trace.record == typed.trace.record;
        let mut beside = traces[k..].iter().take_while(in_record).chain(traces[..k].iter().rev().take_while(in_record));
        let has_shot = shots.contains_key(&key(typed)) || typed.trace.source[..2] != [0.0; 2];
        let leader = if has_shot { typed } else { beside.find(|other| !other.trace.dead).unwrap_or(typed) };
        let number = *numbers.entry(key(leader)).or_insert(all.len());
        all.resize(all.len().max(number + 1), Vec::new());
        all[number].push(*typed);
    }
    all
}

impl<'a> Placer<'a> {
    pub fn new(setting: &'a Setting<'a>, gathers: &'a Gathers, processing: &'a Processing) -> Self {
        Self { setting, gathers, processing, doubts: Vec::new() }
    }

    /// `dealt` holds, for each kind, how many of the job's shots the files before have filled.
    pub fn spreads(&mut self, traces: &[Typed<'a>], dealt: &mut Vec<(Kind, usize)>) -> Result<Vec<Spread<'a>>, Error> {
        if self.gathers.geometry == Geometry::Coordinates {
            return self.by_headers(traces);
        }
        let mut counts = dealt.clone();
        let of_job = self.by_job(traces, &mut counts);
        let fits = |spread: &Spread<'_>| {
            spread.traces.iter().filter(|(typed, _)| typed.kind.is_some()).all(|(Typed { trace, .. }, station)| {
                (offset(&trace.source, &trace.receiver) - offset(&spread.source, &station.position)).abs()
                    <= OFFSET_ROUNDING
            })
        };
        if self.gathers.geometry == Geometry::Offsets && !of_job.as_ref().is_ok_and(|all| all.iter().all(fits)) {
            return self.by_headers(traces);
        }
        *dealt = counts;
        self.doubts.push("its traces take the places of the job's sources and receivers, in their order".into());
        of_job
    }

    fn by_job(&self, traces: &[Typed<'a>], dealt: &mut Vec<(Kind, usize)>) -> Result<Vec<Spread<'a>>, Error> {
        let Setting { sources, spreads, .. } = self.setting;
        let lack = "its traces have neither coordinates nor offsets";
        require!(
            !sources.is_empty() && !spreads.is_empty(),
            "positions",
            "{lack}; give the sources and the receivers in a job"
        );
        let seismic: Vec<Typed<'a>> =
            traces.iter().filter(|typed| typed.trace.sensor != Sensor::Auxiliary).copied().collect();
        let mut all = Vec::new();
        for (kind, traces) in by_kind(&seismic) {
            let place = dealt.iter().position(|own| Some(&own.0) == kind);
            let mut shot = place.map_or(0, |place| dealt.remove(place).1);
            let mut rest = &traces[..];
            while !rest.is_empty() {
                let stations = spreads.get(shot).filter(|_| shot < sources.len());
                // Some programs give each trace a record of its own.
                let is_one_record = |own: &&[Typed<'_>]| {
                    [1, own.len()].contains(&own.chunk_by(|a, b| a.trace.record == b.trace.record).count())
                };
                let Some((stations, own)) =
                    stations.and_then(|own| Some((own, rest.split_off(..own.len()).filter(is_one_record)?)))
                else {
                    let count = traces.len();
                    let widest = spreads.iter().map(|own| own.len()).max().unwrap_or(0);
                    let job = format!("{} sources with up to {widest} receivers", sources.len());
                    return Err(Error::input(
                        "positions",
                        format!("{lack}, and its {count} do not fill whole shots of the job's {job}"),
                    ));
                };
                let traces = own.iter().copied().zip(stations.iter().cloned()).collect();
                all.push(Spread { record: shot as i64, source: sources[shot].position().to_vec(), kind, traces });
                shot += 1;
            }
            dealt.extend(kind.map(|kind| (kind.clone(), shot)));
        }
        Ok(all)
    }

    fn by_headers(&mut self, traces: &[Typed<'a>]) -> Result<Vec<Spread<'a>>, Error> {
        self.check_line(traces)?;
        let mut all = Vec::new();
        let mut strangers = 0;
        for shot in by_shot(traces) {
            let leader = shot.iter().find(|typed| !typed.trace.dead).unwrap_or(&shot[0]).trace;
            let source = match self.position(SOURCES, leader.source) {
                Ok(source) if !leader.dead || self.setting.model.grid().locate("", &source).is_ok() => source,
                Err(error) if !leader.dead => return Err(error),
                _ => continue,
            };
            for (kind, traces) in by_kind(&shot) {
                let mut placed = Vec::new();
                for typed in traces {
                    let position =
                        typed.kind.map_or(Ok(source.clone()), |_| self.position(RECEIVERS, typed.trace.receiver))?;
                    let known = self.setting.stations_at(&position).next().cloned();
                    strangers += usize::from(known.is_none() && typed.kind.is_some());
                    placed.push((typed, known.unwrap_or(Station { position, direction: None })));
                }
                all.push(Spread { record: leader.record, source: source.clone(), kind, traces: placed });
            }
        }
        if strangers > 0 && !self.setting.stations.is_empty() {
            self.doubts.push(format!(
                "its headers put {strangers} traces where the job has no receiver; their positions are used"
            ));
        }
        Ok(all)
    }

    fn check_line(&self, traces: &[Typed<'_>]) -> Result<(), Error> {
        let grid = self.setting.model.grid();
        let ys = traces
            .iter()
            .filter(|typed| typed.kind.is_some())
            .flat_map(|own| [own.trace.source[1], own.trace.receiver[1]]);
        let width = ys.clone().fold(f64::MIN, f64::max) - ys.fold(f64::MAX, f64::min);
        require!(
            grid.dimension() == 3 || self.processing.line.is_some() || width <= grid.spacing()[0],
            "positions",
            "y varies by {} m, but the model is 2D; give data.line = [[x0, y0], [x1, y1]] to project them",
            rounded(width)
        );
        Ok(())
    }

    /// That of a source or a receiver in the model. Without elevations in the file, its z may be a depth under the ground.
    fn position(&mut self, end: usize, [x, y, z]: [f64; 3]) -> Result<Vec<f64>, Error> {
        let Setting { model, datums, has_ground, .. } = *self.setting;
        let along = |[[x0, y0], [x1, y1]]: [[f64; 2]; 2]| {
            ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / (x1 - x0).hypot(y1 - y0)
        };
        let written = model.grid().contract([self.processing.line.map_or(x, along), y, z]);
        if self.gathers.has_elevations[end] || own_label(self.gathers).is_some() {
            return Ok(written);
        }
        let horizontal = &written[..written.len() - 1];
        let at = |z: f64| [horizontal, &[z]].concat();
        let counted = match datums[end] {
            Some(datum) => model.below(datum, horizontal, z)?,
            None if has_ground => model.below(Datum::Surface, horizontal, z).unwrap_or(written.clone()),
            None => written.clone(),
        };
        // The job's own point is surer than any rule.
        let known: Vec<Vec<f64>> = self.setting.depths_over(end, horizontal).into_iter().map(at).collect();
        if let Some(found) =
            [&counted, &written].into_iter().find(|own| known.iter().any(|known| self.setting.near(known, own)))
        {
            return Ok(found.clone());
        }
        if datums[end].is_none() && !self.setting.near(&counted, &written) {
            let name = ["sources", "receivers"][end];
            let doubt =
                format!("its {name} have no elevations, so their depths count from the ground; {name}_below says so");
            self.doubts.extend((!self.doubts.contains(&doubt)).then_some(doubt));
        }
        Ok(counted)
    }
}
