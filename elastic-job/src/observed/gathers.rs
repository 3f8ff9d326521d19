//! Shot gathers as shots and spectra.

use std::f64::consts::TAU;
use std::sync::Arc;

use elastic_solver::checks::{is_positive, require, rounded};
use elastic_solver::{Error, Model, Quantity, Receiver, Shot, Source, Waves};
use rayon::prelude::*;
use seismic_io::{FieldTrace, Gathers};
use stencil_core::C64;

use super::geometry::{Placer, Setting, Spread, Typed};
use super::kinds::{Kind, Kinds};
use super::processing::{distance, offset};
use super::timing::Timing;
use super::{Data, Observed, Processing};

/// One shot, while its traces are gathered from the files.
struct Record {
    number: i64,
    source: Source,
    /// What has been added.
    kinds: Vec<Kind>,
    channels: Vec<Channel>,
}

struct Channel {
    receiver: Receiver,
    /// `None` if the trace is left out.
    spectra: Option<Vec<C64>>,
    /// The numbers of its station in the shot, and of its kind among the shot's.
    place: [usize; 2],
    offset: f64,
}

/// The shots of all files, while they are read.
struct Reader<'a> {
    setting: &'a Setting<'a>,
    processing: &'a Processing,
    omegas: &'a [C64],
    records: Vec<Record>,
    /// For each kind, how many of the job's shots were filled by traces without geometry.
    dealt: Vec<(Kind, usize)>,
    warnings: Vec<String>,
}

fn has_signal(trace: &FieldTrace) -> bool {
    trace.samples.iter().all(|value| value.is_finite()) && trace.samples.iter().any(|&value| value != trace.samples[0])
}

impl Reader<'_> {
    fn warn(&mut self, warning: String) {
        self.warnings.extend((!self.warnings.contains(&warning)).then_some(warning));
    }

    /// The job's source at that place, or else its first one moved there, or else a unit force downwards or along y. Of several at
    /// one place, it is the one that has the new shot's number.
    fn source(&mut self, position: Vec<f64>) -> Source {
        let Setting { model, sources, spreads, .. } = *self.setting;
        let mut candidates = sources.get(self.records.len()).into_iter().chain(sources);
        if let Some(own) = candidates.find(|own| self.setting.near(own.position(), &position)) {
            return own.clone();
        }
        // A lone source without receivers only lends its mechanism.
        if sources.len() > 1 || (sources.len() == 1 && !spreads.is_empty()) {
            self.warn(
                "the headers put shots where the job has no source; they get its first source's mechanism".into(),
            );
        }
        match sources.first() {
            Some(first) => first.clone().moved_to(position),
            None if model.waves() == Waves::Sh => Source::force(position, [1.0]),
            None => Source::force(position, model.grid().contract([0.0, 0.0, 1.0])),
        }
    }

    fn check(&self, traces: &[FieldTrace]) -> Result<(), Error> {
        require!(!traces.is_empty(), "traces", "there are none");
        let is_2d = self.setting.model.grid().dimension() == 2;
        require!(is_2d || self.processing.line.is_none(), "line", "applies only to a 2D model");
        require!(is_2d || self.processing.line_source.is_none(), "line_source", "applies only to a 2D model");
        let nyquist = 0.5 / traces.iter().filter(|trace| !trace.dead).map(|trace| trace.interval).fold(0.0, f64::max);
        let highest = self.omegas.iter().map(|omega| omega.re / TAU).fold(0.0, f64::max);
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
    fn add(&mut self, file: &Observed) -> Result<(), Error> {
        let gathers = Gathers::read(&file.path).map_err(|error| Error::input("reading", error.problem))?;
        self.check(&gathers.traces)?;
        let mut kinds = Kinds::new(file, &gathers, self.setting.model);
        let found: Vec<_> = gathers.traces.iter().map(|trace| kinds.of(trace)).collect();
        let typed: Vec<Typed<'_>> =
            gathers.traces.iter().zip(&found).map(|(trace, kind)| Typed { trace, kind: kind.as_ref() }).collect();
        let mut placer = Placer::new(self.setting, &gathers, self.processing);
        let spreads = placer.spreads(&typed, &mut self.dealt)?;
        let counted = spreads.iter().flat_map(|spread| {
            let traces = spread.traces.iter().filter(|(typed, _)| typed.kind.is_some() && has_signal(typed.trace));
            traces.map(|(typed, station)| (typed.trace, distance(&spread.source, &station.position)))
        });
        let counted: Vec<(&FieldTrace, f64)> = counted.collect();
        let timing = Timing::new(self.processing, &counted, self.omegas)?;
        for spread in &spreads {
            self.join(spread, spread.kind.cloned().unwrap_or_else(|| kinds.fallback()), &timing)?;
        }
        let blank =
            spreads.iter().flat_map(|spread| &spread.traces).filter(|own| own.0.kind.is_some()).count() - counted.len();
        let blank = (blank > 0).then(|| format!("{blank} traces are constant or not finite, and are left out"));
        for doubt in
            gathers.warnings.iter().chain(&kinds.doubts).chain(&placer.doubts).chain(&timing.doubts).chain(&blank)
        {
            // What is said of every file is said once.
            if !self.warnings.iter().any(|known| known.ends_with(doubt) && doubt.starts_with("the traces")) {
                self.warn(format!("{}: {doubt}", file.path.display()));
            }
        }
        Ok(())
    }

    /// Another component joins its shot, but another blow at the same place is a shot of its own.
    fn join(&mut self, spread: &Spread<'_>, kind: Kind, timing: &Timing<'_>) -> Result<(), Error> {
        let joins = |record: &Record| {
            record.number == spread.record
                && self.setting.near(record.source.position(), &spread.source)
                && !record.kinds.contains(&kind)
        };
        let place = self.records.iter().position(joins).unwrap_or(self.records.len());
        if place == self.records.len() {
            let source = self.source(spread.source.clone());
            self.records.push(Record { number: spread.record, source, kinds: Vec::new(), channels: Vec::new() });
        }
        let channels = self.channels(spread, &self.records[place], &kind, timing)?;
        self.records[place].channels.extend(channels);
        self.records[place].kinds.push(kind);
        Ok(())
    }

    fn channels(
        &self,
        spread: &Spread<'_>,
        record: &Record,
        kind: &Kind,
        timing: &Timing<'_>,
    ) -> Result<Vec<Channel>, Error> {
        let Setting { model, direction: usual, gauge_length, .. } = *self.setting;
        require!(
            kind.quantity != Quantity::Stress,
            "quantity",
            "traces do not say on which plane a stress acts; give spectra"
        );
        let source = record.source.position();
        let live: Vec<usize> = (0..spread.traces.len()).filter(|&k| spread.traces[k].0.kind.is_some()).collect();
        let along_line = |k: usize| {
            let at = live.partition_point(|&own| own < k);
            let [before, after] = [at.saturating_sub(1), at + 1]
                .map(|at| live.get(at).or(live.last()).map(|&k| &spread.traces[k].1.position));
            after.zip(before).map_or(vec![1.0; source.len()], |(after, before)| {
                after.iter().zip(before).map(|(a, b)| a - b).collect()
            })
        };
        let channel = |k: usize| {
            let (Typed { trace, kind: own }, station) = &spread.traces[k];
            let direction = kind.component.direction(model, source, &station.position)?;
            let direction =
                direction.or(station.direction.clone()).or(usual.map(<[f64]>::to_vec)).unwrap_or_else(|| along_line(k));
            let has_gauge = own.is_some() && matches!(kind.quantity, Quantity::Strain | Quantity::StrainRate);
            let spectra = own.filter(|_| has_signal(trace)).and_then(|&(_, factor)| {
                let spectra = timing.spectra(trace, distance(source, &station.position))?;
                Some(spectra.into_iter().map(|value| factor * value).collect())
            });
            Ok(Channel {
                receiver: Receiver::new(station.position.clone(), kind.quantity)
                    .along(direction)
                    .gauge_length(if has_gauge { gauge_length } else { 0.0 }),
                spectra,
                place: [k, record.kinds.len()],
                offset: offset(source, &station.position),
            })
        };
        (0..spread.traces.len()).into_par_iter().map(channel).collect()
    }

    fn finish(self) -> Data {
        let mut data = Data::new(self.omegas.len(), self.warnings);
        for (shot, Record { source, channels, .. }) in self.records.into_iter().enumerate() {
            for Channel { spectra, place: [station, kind], offset, .. } in &channels {
                for (frequency, values) in data.values.iter_mut().enumerate() {
                    values.push(spectra.as_ref().map_or(C64::ZERO, |spectra| spectra[frequency]));
                }
                data.places.push([shot, *station, *kind]);
                data.weights.push(f64::from(spectra.is_some() && self.processing.keeps([shot, *station], *offset)));
            }
            let receivers: Arc<[Receiver]> = channels.into_iter().map(|channel| channel.receiver).collect();
            data.push_shot(source, receivers);
        }
        data
    }
}

impl Setting<'_> {
    pub fn read(&self, files: &[Observed], processing: &Processing, omegas: &[C64]) -> Result<Data, Error> {
        processing.validate()?;
        let mut reader =
            Reader { setting: self, processing, omegas, records: Vec::new(), dealt: Vec::new(), warnings: Vec::new() };
        for file in files {
            reader.add(file).map_err(|error| error.within(file.path.display()))?;
        }
        Ok(reader.finish())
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
    /// `exp(-decay t)`. Each shot fires `source`, moved to its place: by default a unit force downwards, or for SH waves along y. Strains are means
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
        let setting = Setting::new(model, source.map_or(&[], std::slice::from_ref), gauge_length);
        let omegas: Vec<C64> = frequencies.iter().map(|hertz| C64::new(TAU * hertz, -decay)).collect();
        let Data { shots, values, weights, warnings, .. } = setting.read(files, processing, &omegas)?;
        Ok(Self { shots, spectra: values, weights, warnings })
    }
}
