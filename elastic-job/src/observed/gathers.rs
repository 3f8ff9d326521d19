//! Shot gathers as shots and spectra.

use std::f64::consts::TAU;
use std::sync::Arc;

use elastic_solver::internal::{is_positive, require, rounded};
use elastic_solver::{Datum, Error, Model, Quantity, Receiver, Shot, Source};
use rayon::prelude::*;
use seismic_io::{FieldTrace, Gathers};
use stencil_core::C64;

use super::processing::offset;
use super::{Component, Data, Observed, Processing};
use crate::input::Station;
use crate::solve::is_vector;

/// Headers round positions. One within this share of a cell of the job's is the job's.
const SNAP: f64 = 0.02;

/// What a model and a job add to the headers.
pub(crate) struct Setting<'a> {
    pub model: &'a Model,
    /// Their mechanisms are used.
    pub sources: &'a [Source],
    /// Sorted by x.
    pub stations: Vec<&'a Station>,
    pub direction: Option<&'a [f64]>,
    pub gauge_length: f64,
    /// What the depths of sources and receivers count from, in files without elevations.
    pub datums: [Option<Datum>; 2],
}

/// One shot, while its traces are gathered from the files.
struct Record {
    number: i64,
    source: Source,
    /// What each file has added.
    kinds: Vec<(Quantity, Component)>,
    channels: Vec<Channel>,
}

struct Channel {
    receiver: Receiver,
    spectra: Vec<C64>,
    /// The numbers of its station in the shot, and of its file among the shot's.
    place: [usize; 2],
    offset: f64,
    is_live: bool,
}

/// What a seismogram of ours holds, by the second line of its text header, as in "z velocity (m/s)".
fn own_kind(gathers: &Gathers) -> (Option<Quantity>, Option<Component>) {
    let lines: Vec<&str> = gathers.text.lines().collect();
    let Some([_, label]) = lines.first_chunk().filter(|lines| lines[0].contains("Synthetic elastic seismogram")) else {
        return (None, None);
    };
    let words = || label.split_whitespace();
    (
        words().find_map(|word| word.parse().ok()),
        words().find(|word| ["x", "y", "z"].contains(word)).and_then(|word| word.parse().ok()),
    )
}

impl Setting<'_> {
    fn near(&self, a: &[f64], b: &[f64]) -> bool {
        a.iter().zip(b).zip(self.model.grid().spacing()).all(|((a, b), spacing)| (a - b).abs() <= SNAP * spacing)
    }

    fn position(&self, [x, y, z]: [f64; 3], datum: Option<Datum>, processing: &Processing) -> Result<Vec<f64>, Error> {
        let along = |[[x0, y0], [x1, y1]]: [[f64; 2]; 2]| {
            ((x - x0) * (x1 - x0) + (y - y0) * (y1 - y0)) / (x1 - x0).hypot(y1 - y0)
        };
        let position = self.model.grid().contract([processing.line.map_or(x, along), y, z]);
        datum.map_or(Ok(position.clone()), |datum| self.model.below(datum, &position[..position.len() - 1], z))
    }

    fn station(&self, position: Vec<f64>) -> Station {
        let reach = SNAP * self.model.grid().spacing()[0];
        let first = self.stations.partition_point(|own| own.position[0] < position[0] - reach);
        let mut beside = self.stations[first..].iter().take_while(|own| own.position[0] <= position[0] + reach);
        beside
            .find(|own| self.near(&own.position, &position))
            .map_or(Station { position, direction: None }, |&own| own.clone())
    }

    /// The job's source at that place, or else its first one moved there, or else a unit force downwards. Of several at
    /// one place, it is the one that has the shot's `number`.
    fn source(&self, position: Vec<f64>, number: usize, warnings: &mut Vec<String>) -> Source {
        if let Some(own) =
            self.sources.get(number).into_iter().chain(self.sources).find(|own| self.near(own.position(), &position))
        {
            return own.clone();
        }
        let doubt =
            "the headers put shots where the job has no source; they get its first source's mechanism".to_owned();
        warnings.extend((self.sources.len() > 1 && !warnings.contains(&doubt)).then_some(doubt));
        match self.sources.first() {
            Some(first) => first.clone().moved_to(position),
            None => Source::force(position, self.model.grid().contract([0.0, 0.0, 1.0])),
        }
    }

    fn check(&self, traces: &[FieldTrace], processing: &Processing, omegas: &[C64]) -> Result<(), Error> {
        require!(!traces.is_empty(), "traces", "there are none");
        let (grid, ys) = (self.model.grid(), traces.iter().flat_map(|trace| [trace.source[1], trace.receiver[1]]));
        let width = ys.clone().fold(f64::MIN, f64::max) - ys.fold(f64::MAX, f64::min);
        require!(grid.dimension() == 2 || processing.line.is_none(), "line", "applies only to a 2D model");
        require!(
            grid.dimension() == 2 || processing.line_source.is_none(),
            "line_source",
            "applies only to a 2D model"
        );
        let advice = "give data.line = [[x0, y0], [x1, y1]] to project them";
        require!(
            grid.dimension() == 3 || processing.line.is_some() || width <= grid.spacing()[0],
            "positions",
            "y varies by {} m, but the model is 2D; {advice}",
            rounded(width)
        );
        let nyquist = 0.5 / traces.iter().map(|trace| trace.interval).fold(0.0, f64::max);
        let highest = omegas.iter().map(|omega| omega.re / TAU).fold(0.0, f64::max);
        require!(
            highest < nyquist,
            "frequency",
            "{} Hz is past the traces' Nyquist frequency, {} Hz",
            rounded(highest),
            rounded(nyquist)
        );
        Ok(())
    }

    /// Adds one file's traces to the shots.
    fn add(
        &self,
        file: &Observed,
        processing: &Processing,
        omegas: &[C64],
        records: &mut Vec<Record>,
        warnings: &mut Vec<String>,
    ) -> Result<(), Error> {
        let (gathers, name) =
            (Gathers::read(&file.path).map_err(|error| Error::input("reading", error.problem))?, file.path.display());
        self.check(&gathers.traces, processing, omegas)?;
        warnings.extend(gathers.warnings.iter().map(|doubt| format!("{name}: {doubt}")));
        let (quantity, component) = own_kind(&gathers);
        let (quantity, assumed) = (
            file.settled(quantity, warnings),
            "the traces are taken as velocities, as geophones record; say otherwise with their quantity".to_owned(),
        );
        warnings.extend((quantity.is_none() && !warnings.contains(&assumed)).then_some(assumed));
        let quantity = quantity.unwrap_or(Quantity::Velocity);
        let usual = if is_vector(quantity) || quantity == Quantity::Pressure { Component::Z } else { Component::Along };
        let kind = (quantity, file.component.clone().or(component).unwrap_or(usual));
        let has_elevations = gathers.traces.iter().any(|trace| trace.receiver[2] != 0.0);
        let datums = self.datums.map(|datum| datum.filter(|_| !has_elevations));
        let mut groups: Vec<Vec<&FieldTrace>> = Vec::new();
        for trace in &gathers.traces {
            match groups.iter_mut().rfind(|group| (group[0].record, group[0].source) == (trace.record, trace.source)) {
                Some(group) => group.push(trace),
                None => groups.push(vec![trace]),
            }
        }
        for group in groups {
            let (number, position) = (group[0].record, self.position(group[0].source, datums[0], processing)?);
            // Another component joins its shot, but another blow at the same place is a shot of its own.
            let joins = |record: &Record| {
                record.number == number
                    && self.near(record.source.position(), &position)
                    && !record.kinds.contains(&kind)
            };
            let place = records.iter().position(joins).unwrap_or_else(|| {
                let source = self.source(position, records.len(), warnings);
                records.push(Record { number, source, kinds: Vec::new(), channels: Vec::new() });
                records.len() - 1
            });
            let channels = self.channels(&group, &records[place], &kind, datums[1], processing, omegas)?;
            records[place].channels.extend(channels);
            records[place].kinds.push(kind.clone());
        }
        Ok(())
    }

    fn channels(
        &self,
        traces: &[&FieldTrace],
        record: &Record,
        kind: &(Quantity, Component),
        datum: Option<Datum>,
        processing: &Processing,
        omegas: &[C64],
    ) -> Result<Vec<Channel>, Error> {
        let (source, grid) = (record.source.position(), self.model.grid());
        // Auxiliary traces often have no position, so dead ones stand at the source.
        let station = |trace: &&FieldTrace| {
            if trace.dead { Ok(source.to_vec()) } else { self.position(trace.receiver, datum, processing) }
                .map(|position| self.station(position))
        };
        let stations: Vec<Station> = traces.iter().map(station).collect::<Result<_, _>>()?;
        let live: Vec<usize> = (0..traces.len()).filter(|&k| !traces[k].dead).collect();
        let channel = |(k, (trace, station)): (usize, (&&FieldTrace, &Station))| {
            let along_line = || {
                let at = live.partition_point(|&own| own < k);
                let [before, after] = [at.saturating_sub(1), at + 1]
                    .map(|at| &stations[live.get(at).or(live.last()).copied().unwrap_or(k)].position);
                after.iter().zip(before).map(|(a, b)| a - b).collect()
            };
            let direction = kind
                .1
                .direction(&grid, source, &station.position)?
                .or(station.direction.clone())
                .or(self.direction.map(<[f64]>::to_vec));
            let has_gauge = !trace.dead && matches!(kind.0, Quantity::Strain | Quantity::StrainRate);
            let receiver = Receiver::new(station.position.clone(), kind.0).along(direction.unwrap_or_else(along_line));
            let offset = offset(source, &station.position);
            let is_live = !trace.dead
                && trace.samples.iter().all(|value| value.is_finite())
                && trace.samples.iter().any(|&value| value != trace.samples[0]);
            let spectra =
                if is_live { processing.spectra(trace, offset, omegas) } else { vec![C64::ZERO; omegas.len()] };
            Ok(Channel {
                receiver: receiver.gauge_length(if has_gauge { self.gauge_length } else { 0.0 }),
                spectra,
                place: [k, record.kinds.len()],
                offset,
                is_live,
            })
        };
        traces.par_iter().zip(&stations).enumerate().map(channel).collect()
    }

    pub fn read(&self, files: &[Observed], processing: &Processing, omegas: &[C64]) -> Result<Data, Error> {
        processing.validate()?;
        let (mut records, mut warnings) = (Vec::new(), Vec::new());
        for file in files {
            self.add(file, processing, omegas, &mut records, &mut warnings)
                .map_err(|error| error.within(file.path.display()))?;
        }
        let mut data = Data {
            shots: Vec::new(),
            values: vec![Vec::new(); omegas.len()],
            places: Vec::new(),
            weights: Vec::new(),
            warnings,
        };
        for (shot, Record { source, channels, .. }) in records.into_iter().enumerate() {
            for Channel { spectra, place: [station, file], offset, is_live, .. } in &channels {
                data.values.iter_mut().zip(spectra).for_each(|(values, value)| values.push(*value));
                data.places.push([shot, *station, *file]);
                data.weights.push(f64::from(*is_live && processing.keeps([shot, *station], *offset)));
            }
            let receivers: Arc<[Receiver]> = channels.into_iter().map(|channel| channel.receiver).collect();
            let same = data.shots.last().map(|last| last.receivers.clone()).filter(|last| *last == receivers);
            data.shots.push(Shot::new(source, same.unwrap_or(receivers)));
        }
        Ok(data)
    }
}

/// Shot gathers at some frequencies, ready for an [`Objective`](elastic_solver::Objective).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldData {
    /// With the geometry of the headers. Files of other components join their shots.
    pub shots: Vec<Shot>,
    /// For each frequency, the data in the order of the shots' receivers.
    pub spectra: Vec<Vec<C64>>,
    /// For each receiver of each shot: 0 if its trace is dead, constant, not finite or muted, and otherwise 1.
    pub weights: Vec<f64>,
    /// What was assumed, or may have been misread.
    pub warnings: Vec<String>,
}

impl FieldData {
    /// Reads SEG-Y, SU or SEG-2 files, and transforms their traces at `frequencies` in Hz, after multiplying them by
    /// `exp(-decay t)`. Each shot fires `source`, moved to its place: by default a unit force downwards. Strains are means
    /// over `gauge_length` metres. In files without elevations, depths count from the model's surface.
    ///
    /// # Errors
    /// If a file is unreadable, lacks its geometry, does not fit the model, or is sampled too coarsely.
    pub fn read(
        files: &[Observed],
        model: &Model,
        source: Option<&Source>,
        gauge_length: f64,
        processing: &Processing,
        frequencies: &[f64],
        decay: f64,
    ) -> Result<Self, Error> {
        require!(frequencies.iter().all(|&hertz| is_positive(hertz)), "frequencies", "must all be positive, in Hz");
        require!(decay == 0.0 || is_positive(decay), "decay", "{decay} 1/s is negative, or not finite");
        let (sources, datums) = (source.map_or(&[][..], std::slice::from_ref), [Some(Datum::Surface); 2]);
        let setting = Setting { model, sources, stations: Vec::new(), direction: None, gauge_length, datums };
        let omegas: Vec<C64> = frequencies.iter().map(|hertz| C64::new(TAU * hertz, -decay)).collect();
        let Data { shots, values, weights, warnings, .. } = setting.read(files, processing, &omegas)?;
        Ok(Self { shots, spectra: values, weights, warnings })
    }
}
