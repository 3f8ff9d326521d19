//! The fields at the receivers, for each frequency and source.

use std::ffi::OsStr;
use std::io;
use std::path::Path;

use elastic_solver::checks::explained;
use elastic_solver::{Error, Quantity, Response, Shot, Solver, Wavefield};
use serde_json::json;
use stencil_core::C64;

use crate::input::{Output, Station};
use crate::results::{Entry, Record};
use crate::sweep::{Command, Order, Sweep, entry};
use crate::{Event, Job, Run, Summary};

/// The stem of a quantity's file.
pub(crate) fn data_name(quantity: Quantity) -> &'static str {
    if quantity == Quantity::Displacement { "receivers" } else { quantity.name() }
}

/// Whether it has a component for each axis.
pub(crate) fn is_vector(quantity: Quantity) -> bool {
    matches!(quantity, Quantity::Displacement | Quantity::Velocity | Quantity::Acceleration)
}

/// Whether its data have a last axis of components.
pub(crate) fn has_components(quantity: Quantity) -> bool {
    is_vector(quantity) || quantity == Quantity::Stress
}

impl Job {
    /// What a record stores for each source: the displacements, the pressures, any strains, and any stresses.
    pub(crate) fn stored_shots(&self) -> Result<Vec<Shot>, Error> {
        let channels = |spread: &[Station]| {
            let positions: Vec<&[f64]> = spread.iter().map(|station| &station.position[..]).collect();
            let plain =
                [Quantity::Displacement, Quantity::Pressure].map(|quantity| self.model.channels(&positions, quantity));
            let strains = (0..spread.len())
                .filter(|_| self.survey.records_strain())
                .map(|k| self.survey.pointed(spread, k, Quantity::Strain));
            let stresses = self.survey.records_stress().then(|| self.model.channels(&positions, Quantity::Stress));
            plain.into_iter().flatten().map(Ok).chain(strains).chain(stresses.into_iter().flatten().map(Ok)).collect()
        };
        self.survey
            .check_complete()
            .and_then(|()| self.survey.shots(channels))
            .map_err(|error| error.within(self.path.display()))
    }

    fn field_names(&self, frequency: usize, source: usize) -> impl Iterator<Item = String> {
        let Output { npy, vtk, drawn: [frequencies, sources], .. } = &self.output;
        let is_drawn = frequencies.contains(&frequency) && sources.contains(&source);
        let formats = [("npy", *npy), ("vti", *vtk), ("png", is_drawn)].into_iter().filter(|format| format.1);
        formats.map(move |(extension, _)| format!("wavefields/f{frequency}-s{source}.{extension}"))
    }

    fn needs_field(&self, frequency: usize, source: usize) -> bool {
        self.field_names(frequency, source).next().is_some() || (self.output.picture && (frequency, source) == (0, 0))
    }

    /// Solves every frequency and source, and writes `receivers.npy` and `report.json` to `folder`.
    ///
    /// Each solve is stored as it ends, and a later call does only what is left. One that does not converge is counted
    /// in the summary and leaves NaN in the data; the others are kept.
    ///
    /// # Errors
    /// [`Error::Input`] before any work, also if the folder holds another job's results, or a result would replace an
    /// input or a file that no run wrote; [`Error::Output`] if they cannot be written.
    pub fn solve(&self, folder: &Path, run: &Run) -> Result<Summary, Error> {
        let survey = &self.survey;
        let shots = self.stored_shots()?;
        let mut quantities = survey.quantities.clone();
        quantities.push(Quantity::Displacement);
        quantities.sort_by_key(|quantity| quantity.name());
        quantities.dedup();
        let mut outputs: Vec<String> =
            quantities.iter().map(|&quantity| format!("{}.npy", data_name(quantity))).collect();
        let pairs =
            (0..survey.frequencies.len()).flat_map(|frequency| (0..shots.len()).map(move |source| (frequency, source)));
        outputs.extend(pairs.flat_map(|(frequency, source)| self.field_names(frequency, source)));
        outputs.extend(self.output.picture.then(|| "wavefield.png".into()));
        outputs.extend(self.site_outputs());
        let frequencies = survey.complex_frequencies();
        let identity = json!(survey.frequencies);
        let order = Order {
            command: Command::Solve,
            frequencies,
            shots,
            identity,
            wavelet: None,
            inputs: Vec::new(),
            purpose: self.purpose(),
            outputs,
            warnings: Vec::new(),
        };
        let sweep = Sweep::start(self, order, folder, run)?;
        sweep.record_receivers(true)?;
        sweep.finish(|sweep, _| {
            for quantity in quantities {
                let mut shape = vec![sweep.frequencies.len(), sweep.shots.len(), survey.width()];
                shape.extend(has_components(quantity).then(|| self.model.channel_names(quantity).len()));
                let values = (0..shape[0]).flat_map(|frequency| match sweep.recorded(frequency, quantity) {
                    Ok(values) => values.into_iter().map(Ok).collect(),
                    Err(error) => vec![Err(io::Error::other(error))],
                });
                sweep.store.ledger.write(&format!("{}.npy", data_name(quantity)), |path| {
                    seismic_io::npy::write_complex(path, &shape, values)
                })?;
            }
            sweep.write_site_results()
        })
    }
}

impl Sweep<'_> {
    /// Solves the job's [stored shots](Job::stored_shots), and stores their data.
    pub fn record_receivers(&self, with_fields: bool) -> Result<(), Error> {
        let complete = |record: &Record| {
            let mut names = record.sources.clone().flat_map(|source| self.job.field_names(record.frequency, source));
            !with_fields
                || names
                    .all(|name| self.folder.join(&name).exists() || (name.ends_with("png") && !self.run.is_observed))
        };
        self.work(1, &complete, &mut |solver, frequency, numbers| {
            let mut entries = Vec::new();
            let mut values = Vec::new();
            let mut keep = |number: usize, response: Response| {
                let failure = response.failure.map(|failure| explained(failure, response.diagnosis.as_deref()));
                let parts = |value: &C64| if failure.is_none() { [value.re, value.im] } else { [f64::NAN; 2] };
                values.extend(response.data.iter().flat_map(parts));
                if let Some(field) = response.field.filter(|_| failure.is_none()) {
                    self.write_field(&field, frequency, number)?;
                }
                let plain = entry(self.frequencies[frequency], number, response.statistics, failure);
                entries.push(Entry { pruned: response.is_pruned, ..plain });
                Ok(())
            };
            let first = numbers.start;
            let needs_field = |source: usize| with_fields && self.job.needs_field(frequency, source);
            let Some(turned) = &self.reciprocal else {
                let visit = &mut |k, response| keep(first + k, response);
                solver.each_response(&self.shots[numbers], &|k| needs_field(first + k), visit)?;
                return Ok((entries, values));
            };
            solver.each_reciprocal(turned, numbers, &mut keep)?;
            if first == 0 && needs_field(0) {
                self.draw_first_field(solver)?;
            }
            Ok((entries, values))
        })
    }

    /// Solves from the receivers give no source's field, so the picture takes one more.
    fn draw_first_field(&self, solver: &mut Solver) -> Result<(), Error> {
        match solver.solve(&self.shots[0].source) {
            Err(Error::NotConverged(_)) if solver.ranks().rank() > 0 => Ok(()),
            Err(Error::NotConverged(failure)) => self.tell(Event::Warning(&format!("no picture is drawn: {failure}"))),
            field => self.write_field(&field?, 0, 0),
        }
    }

    /// The data of the [stored shots](Job::stored_shots) at one frequency, one shot after another.
    fn stored(&self, frequency: usize) -> Result<Vec<C64>, Error> {
        let mut data = Vec::new();
        for record in self.records.iter().filter(|record| record.frequency == frequency) {
            let values = self.store.values(record)?;
            data.extend(values.as_chunks().0.iter().map(|&[re, im]| C64::new(re, im)));
        }
        let count: usize = self.shots.iter().map(|shot| shot.receivers.len()).sum();
        let by_shot = match &self.reciprocal {
            Some(turned) => turned.by_shot(&data),
            None => (data.len() == count).then_some(data),
        };
        by_shot.ok_or_else(|| Error::output(self.folder)(io::Error::other("a record in state/ is of another survey")))
    }

    /// One quantity at one frequency, by source, receiver and component. Short spreads are filled up with NaN.
    pub fn recorded(&self, frequency: usize, quantity: Quantity) -> Result<Vec<C64>, Error> {
        let survey = &self.job.survey;
        let [motions, stresses] =
            [Quantity::Displacement, Quantity::Stress].map(|own| self.job.model.channel_names(own).len());
        let factor = (C64::I * self.frequencies[frequency].omega()).powi(quantity.time_derivatives());
        // In channels for each station.
        let (before, own) = match quantity {
            Quantity::Pressure => (motions, 1),
            Quantity::Stress => (motions + 1 + usize::from(survey.records_strain()), stresses),
            _ if is_vector(quantity) => (0, motions),
            _ => (motions + 1, 1),
        };
        let mut all = Vec::new();
        let width = survey.width();
        let stored = self.stored(frequency)?;
        let mut rest = &stored[..];
        for (shot, spread) in self.shots.iter().zip(&survey.spreads) {
            let data = rest.split_off(..shot.receivers.len()).unwrap_or_default();
            let stations = spread.len();
            all.extend(data[before * stations..][..own * stations].iter().map(|datum| factor * datum));
            all.resize(all.len() + own * (width - stations), C64::new(f64::NAN, f64::NAN));
        }
        Ok(all)
    }

    /// All ranks that share the field read it, and the first writes it.
    fn write_field(&self, field: &Wavefield, frequency: usize, source: usize) -> Result<(), Error> {
        let Job { model, output, .. } = self.job;
        let grid = model.grid();
        let values = if output.npy || output.vtk { field.displacement() } else { Vec::new() };
        field.ranks().agree(self.job.check_reads())?;
        let draw = |path: &Path| {
            let frequency = self.frequencies[frequency].hertz;
            (self.run.observer)(Event::WavefieldPicture { field, frequency, source, path })
        };
        let write = |path: &Path| {
            path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
            match path.extension().and_then(OsStr::to_str) {
                Some("png") => draw(path),
                Some("npy") => {
                    let shape = [grid.shape(), vec![model.components().len()]].concat();
                    seismic_io::npy::write_complex(path, &shape, values.iter().copied().map(Ok))
                }
                _ => {
                    let mut first = grid.corner();
                    grid.cells().axes().iter().for_each(|&axis| first[axis] += grid.cell_size()[axis] / 2.0);
                    seismic_io::vtk::write_displacement(path, grid.cells().cells(), first, grid.cell_size(), &values)
                }
            }
        };
        let overview = (output.picture && (frequency, source) == (0, 0)).then(|| "wavefield.png".to_owned());
        for name in self.job.field_names(frequency, source).chain(overview) {
            let path = self.folder.join(&name);
            match field.ranks().rank() {
                0 => self.store.ledger.write(&name, write)?,
                _ if name.ends_with("png") => draw(&path).map_err(Error::output(&path))?,
                _ => {}
            }
        }
        Ok(())
    }
}
