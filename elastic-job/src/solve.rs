//! The fields at the receivers, for each frequency and source.

use std::io;
use std::path::{Path, PathBuf};

use elastic_solver::{Error, Wavefield};
use serde_json::json;
use stencil_core::C64;

use crate::Job;
use crate::store::Record;
use crate::sweep::{Sweep, entry};
use crate::{Event, Run, Summary};

impl Job {
    /// Solves every frequency and source, and writes `receivers.npy` and `report.json` to `folder`.
    ///
    /// Each solve is stored as it ends, and a later call does only what is left. One that does not converge is counted
    /// in the summary and leaves NaN in the data; the others are kept.
    ///
    /// # Errors
    /// [`Error::Input`] before any work, also if the folder holds another job's results; [`Error::Output`] if they
    /// cannot be written.
    pub fn solve(&self, folder: &Path, run: &Run) -> Result<Summary, Error> {
        let sweep =
            Sweep::start(self, "solve", self.survey.real_frequencies(), json!(self.survey.frequencies), folder, run)?;
        sweep.record_receivers(true)?;
        sweep.finish(|sweep, _| {
            let others = self.survey.quantities.iter().copied().filter(|&quantity| quantity != "displacement");
            for (quantity, name) in others.map(|quantity| (quantity, quantity)).chain([("displacement", "receivers")]) {
                let mut shape = vec![sweep.frequencies.len(), self.survey.sources.len(), self.survey.receivers.len()];
                shape.extend((quantity != "pressure").then_some(self.model.grid().dimension()));
                let values = (0..shape[0]).flat_map(|frequency| match sweep.recorded(frequency, quantity) {
                    Ok(values) => values.into_iter().map(Ok).collect(),
                    Err(error) => vec![Err(io::Error::other(error))],
                });
                let path = folder.join(format!("{name}.npy"));
                seismic_io::npy::write_complex(&path, &shape, values).map_err(Error::output(&path))?;
            }
            Ok(json!({}))
        })
    }
}

impl Sweep<'_> {
    /// Stores, for each source, the displacement at every receiver and then the pressure.
    pub fn record_receivers(&self, with_fields: bool) -> Result<(), Error> {
        let (survey, mut probes) = (&self.job.survey, None);
        let complete = |record: &Record| {
            let mut files = record.sources.clone().flat_map(|source| self.field_files(record.frequency, source));
            !with_fields || files.all(|path| path.exists())
        };
        self.work(1, &complete, &mut |solver, frequency, sources| {
            let (_, receivers) = match probes.take().filter(|(own, _)| *own == frequency) {
                Some(same) => probes.insert(same),
                None => probes.insert((frequency, solver.place(&survey.receivers)?)),
            };
            let (mut entries, mut values) = (Vec::new(), Vec::new());
            for (source, attempt) in sources.clone().zip(solver.solve_sources(&survey.sources[sources])?) {
                let (field, failure) = (attempt.field, attempt.failure.map(|failure| failure.to_string()));
                let readings = receivers.read(&field);
                values.extend(
                    readings.flat_map(|value| if failure.is_none() { [value.re, value.im] } else { [f64::NAN; 2] }),
                );
                if with_fields && failure.is_none() {
                    self.write_field(&field, frequency, source)?;
                }
                entries.push(entry(self.frequencies[frequency], source, field.statistics(), failure));
                solver.reuse(field);
            }
            Ok((entries, values))
        })
    }

    /// One quantity at one frequency, by source, receiver and component.
    pub fn recorded(&self, frequency: usize, quantity: &str) -> Result<Vec<C64>, Error> {
        let (receivers, dimension) = (self.job.survey.receivers.len(), self.job.model.grid().dimension());
        let factor = if quantity == "velocity" { C64::I * self.frequencies[frequency].omega() } else { C64::ONE };
        let mut all = Vec::new();
        for record in self.records.iter().filter(|record| record.frequency == frequency) {
            for source in self.store.values(record)?.chunks_exact(2 * receivers * (dimension + 1)) {
                let (displacement, pressure) = source.split_at(2 * receivers * dimension);
                let pairs = if quantity == "pressure" { pressure } else { displacement }.chunks(2);
                all.extend(pairs.map(|pair| factor * C64::new(pair[0], pair[1])));
            }
        }
        Ok(all)
    }

    fn field_files(&self, frequency: usize, source: usize) -> impl Iterator<Item = PathBuf> {
        let formats =
            [("npy", self.job.output.npy), ("vti", self.job.output.vtk)].into_iter().filter(|format| format.1);
        formats.map(move |(extension, _)| self.folder.join(format!("wavefields/f{frequency}-s{source}.{extension}")))
    }

    fn write_field(&self, field: &Wavefield, frequency: usize, source: usize) -> Result<(), Error> {
        let (grid, mut displacement) = (self.job.model.grid(), None);
        for path in self.field_files(frequency, source) {
            let values = displacement.get_or_insert_with(|| field.displacement());
            std::fs::create_dir_all(self.folder.join("wavefields")).map_err(Error::output(&path))?;
            let written = if path.extension().is_some_and(|extension| extension == "npy") {
                let shape = [grid.shape(), vec![grid.dimension()]].concat();
                seismic_io::npy::write_complex(&path, &shape, values.iter().copied().map(Ok))
            } else {
                let mut first = grid.corner();
                grid.cells().axes().iter().for_each(|&axis| first[axis] += grid.cell_size()[axis] / 2.0);
                seismic_io::vtk::write_displacement(&path, grid.cells().cells(), first, grid.cell_size(), values)
            };
            written.map_err(Error::output(&path))?;
        }
        if self.job.output.picture && (frequency, source) == (0, 0) {
            let (frequency, path) = (self.frequencies[0].hertz, self.folder.join("wavefield.png"));
            self.tell(Event::WavefieldPicture { field, frequency, path: &path })?;
        }
        Ok(())
    }
}
