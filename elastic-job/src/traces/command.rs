//! The `[seismogram]` table, and the files of traces that it asks for.

use std::path::Path;

use elastic_solver::checks::{is_positive, require, rounded};
use elastic_solver::{Datum, Error, Model, Options, Quantity};
use seismic_io::segy::{Ground, Survey, Timing, Trace};
use seismic_io::{ReadOptions, Volume};
use serde_json::json;

use super::seismogram::{Band, Seismogram};
use crate::input::{Section, read_wavelet};
use crate::planning::Purpose;
use crate::solve::has_components;
use crate::sweep::{Command, Order, Sweep};
use crate::{Event, Job, Run, Summary};

#[derive(Debug)]
pub(crate) struct Recording {
    pub seismogram: Seismogram,
    /// Or why the grid has none. Other commands can still use the job.
    band: Result<Band, (String, String)>,
    /// Of the SEG-Y files, if they are written.
    timing: Option<Timing>,
}

/// The traces of one source and one component.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Gather<'a> {
    /// What they record, with its unit.
    pub label: &'a str,
    /// The time between samples, in seconds.
    pub interval: f64,
    /// One trace for each receiver.
    pub traces: &'a [&'a [f64]],
}

impl Recording {
    pub fn read(root: &mut Section<'_>, model: &Model, options: &Options) -> Result<Option<Self>, Error> {
        if !root.has("seismogram") {
            return Ok(None);
        }
        let mut section = root.section("seismogram", &["duration", "interval", "wavelet", "max_frequency", "segy"])?;
        let duration = section.required("duration", "2.0")?;
        let interval = section.required("interval", "0.002")?;
        require!(is_positive(interval), "seismogram.interval", "{interval} s is not positive");
        let wavelet = read_wavelet(&mut section, interval)?;
        let mut seismogram = Seismogram::new(duration, interval, wavelet).map_err(|error| error.under("seismogram"))?;
        if let Some(hertz) = section.optional("max_frequency")? {
            require!(is_positive(hertz), "seismogram.max_frequency", "must be positive, in Hz");
            seismogram = seismogram.max_frequency(hertz);
        }
        let mut band = match seismogram.band(model, options).map_err(|error| error.under("seismogram")) {
            Err(Error::Input { subject, problem, .. }) => Err((subject, problem)),
            other => Ok(other?),
        };
        let timing = match (section.optional("segy")?, Timing::new(interval, seismogram.samples)) {
            (Some(false), _) => None,
            (_, Ok(timing)) => Some(timing),
            (Some(true), Err(unfit)) => {
                return Err(Error::input(
                    "seismogram",
                    format!("{unfit}; change the interval or the duration, or set segy = false"),
                ));
            }
            (None, Err(unfit)) => {
                band.iter_mut().for_each(|band| band.warnings.push(format!("no SEG-Y file is written: {unfit}")));
                None
            }
        };
        Ok(Some(Self { seismogram, band, timing }))
    }

    pub fn band(&self, job: &Path) -> Result<&Band, Error> {
        self.band.as_ref().map_err(|(subject, problem)| Error::input(subject, problem).within(job.display()))
    }
}

fn stem(quantity: Quantity) -> String {
    if quantity == Quantity::Displacement { "seismogram".to_owned() } else { format!("seismogram-{}", quantity.name()) }
}

/// The ground over or under a position, as SEG-Y's headers want it.
fn ground(model: &Model, position: [f64; 3]) -> Ground {
    let horizontal = &position[..model.grid().dimension() - 1];
    let [surface, bed] = [Datum::Surface, Datum::SeaBed]
        .map(|datum| model.below(datum, horizontal, 0.0).ok().and_then(|mut point| point.pop()));
    let surface = surface.unwrap_or(model.grid().corner()[2]);
    Ground::new(surface, bed.map_or(0.0, |bed| bed - surface))
}

impl Job {
    /// Each component's name, and its SEG-Y file's.
    fn components(&self, quantity: Quantity) -> Vec<(String, String)> {
        let named = |axis: String| (axis.clone(), format!("{}-{axis}.sgy", stem(quantity)));
        if has_components(quantity) {
            self.model.channel_names(quantity).into_iter().map(named).collect()
        } else {
            vec![(String::new(), format!("{}.sgy", stem(quantity)))]
        }
    }

    /// Computes the time traces that the `[seismogram]` table describes.
    ///
    /// # Errors
    /// As [`Job::solve`]. No traces are written unless every solve converged.
    pub fn seismogram(&self, folder: &Path, run: &Run) -> Result<Summary, Error> {
        let missing =
            || Error::input(self.path.display(), "has no [seismogram] table with duration, interval and wavelet");
        let recording = self.recording.as_ref().ok_or_else(missing)?;
        let band = recording.band(&self.path)?;
        let shots = self.stored_shots()?;
        let mut quantities = self.survey.quantities.clone();
        quantities.dedup();
        let most = quantities.iter().map(|&quantity| self.components(quantity).len()).max().unwrap_or(1);
        let traces = shots.len() * self.survey.width() * most;
        band.check_memory(traces, &self.options).map_err(|error| error.within(self.path.display()))?;
        let mut outputs: Vec<String> = quantities.iter().map(|&quantity| format!("{}.npy", stem(quantity))).collect();
        outputs.extend(
            quantities
                .iter()
                .filter(|_| recording.timing.is_some())
                .flat_map(|&quantity| self.components(quantity))
                .map(|own| own.1),
        );
        outputs.extend(self.output.picture.then(|| "gather.png".into()));
        let frequencies = band.frequencies();
        let wavelet = Some(recording.seismogram.digest());
        let identity = json!(frequencies.iter().map(|f| [f.hertz, f.decay, f.resolved]).collect::<Vec<_>>());
        let warnings = band.doubts(&self.model, &shots);
        let order = Order {
            command: Command::Seismogram,
            frequencies,
            shots,
            identity,
            wavelet,
            inputs: Vec::new(),
            purpose: Purpose::Data,
            outputs,
            warnings,
        };
        let sweep = Sweep::start(self, order, folder, run)?;
        sweep.record_receivers(false)?;
        sweep.finish(|sweep, summary| {
            for &quantity in quantities.iter().filter(|_| summary.failed == 0) {
                let responses: Vec<_> =
                    (0..sweep.frequencies.len()).map(|k| sweep.recorded(k, quantity)).collect::<Result<_, _>>()?;
                self.write_traces(recording, sweep, quantity, &band.synthesise(&responses))?;
            }
            let Seismogram { interval, samples, .. } = recording.seismogram;
            Ok(json!({ "seismogram": { "interval": interval, "samples": samples, "decay": band.decay() } }))
        })
    }

    fn write_traces(
        &self,
        recording: &Recording,
        sweep: &mut Sweep<'_>,
        quantity: Quantity,
        samples: &[f64],
    ) -> Result<(), Error> {
        let components = self.components(quantity);
        let width = self.survey.width();
        let name = format!("{}.npy", stem(quantity));
        let shape = [sweep.shots.len(), width, components.len(), recording.seismogram.samples];
        if sweep.store.has_unstamped_traces {
            check_same(&sweep.folder.join(&name), samples)?;
        }
        sweep.store.ledger.write(&name, |path| seismic_io::npy::write_real(path, &shape, samples))?;
        for (c, (component, name)) in components.iter().enumerate() {
            let label = format!("{component} {} ({})", quantity.name(), quantity.unit());
            let traces: Vec<&[f64]> = samples.chunks(shape[3]).skip(c).step_by(shape[2]).collect();
            if let Some(timing) = recording.timing {
                let description =
                    ["Synthetic elastic seismogram", label.trim(), "z is depth, positive down; elevation is -z"];
                let under = |position| ground(&self.model, position);
                let file = Survey::new(timing).description(&description).ground(&under).unit(quantity.unit());
                let rounding = sweep.store.ledger.write(name, |path| file.write(path, &self.headed(&traces)))?;
                if rounding > 0.01 * self.model.grid().spacing().into_iter().fold(f64::INFINITY, f64::min) {
                    sweep.warn(format!(
                        "{name}: SEG-Y's headers round the positions by up to {} m",
                        rounded(rounding)
                    ))?;
                }
            }
            if self.output.picture && quantity == self.survey.quantities[0] && c + 1 == shape[2] {
                let gather = Gather {
                    label: label.trim(),
                    interval: recording.seismogram.interval,
                    traces: &traces[..self.survey.spreads[0].len()],
                };
                sweep
                    .store
                    .ledger
                    .write("gather.png", |path| (sweep.run.observer)(Event::GatherPicture { gather, path }))?;
            }
        }
        Ok(())
    }

    /// The traces of each source's own stations, with their numbers and positions.
    fn headed<'a>(&self, traces: &[&'a [f64]]) -> Vec<Trace<'a>> {
        let place = |position: &[f64]| self.model.grid().expand("position", position).unwrap_or_default();
        let mut all = Vec::new();
        let shots = self.survey.sources.iter().zip(&self.survey.spreads).zip(traces.chunks(self.survey.width()));
        for (record, ((source, spread), traces)) in (1..).zip(shots) {
            for (channel, (station, samples)) in (1..).zip(spread.iter().zip(traces)) {
                all.push(Trace {
                    record,
                    channel,
                    source: place(source.position()),
                    receiver: place(&station.position),
                    samples,
                });
            }
        }
        all
    }
}

/// Release 1 did not note its wavelet, so only its traces can show that it was another.
fn check_same(path: &Path, samples: &[f64]) -> Result<(), Error> {
    let Ok(old) = Volume::read(path, &ReadOptions::default()) else { return Ok(()) };
    let (change, size) = old
        .values
        .iter()
        .zip(samples)
        .fold((0.0, 0.0), |sums, (old, new)| (sums.0 + (old - new).powi(2), sums.1 + old * old));
    let advice = "choose another folder, or pass --overwrite to replace them";
    require!(
        old.values.len() == samples.len() && change <= 1e-4 * size,
        path.display(),
        "holds the traces of another wavelet or sampling; {advice}"
    );
    Ok(())
}
