//! A model on many ranks. The first checks it and stores its arrays in a file. Each then reads only the cells that it uses.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use serde::{Deserialize, Serialize};

use super::anisotropy::Anisotropy;
use super::array::Stored;
use super::extremes::{Extremes, SideWaves};
use super::pages::ArrayFile;
use super::{Attenuation, CellArray, Curve, Grid, Ground, Model, Voids};
use crate::{Error, Ranks, Waves};

/// All of a model but its cells' values.
#[derive(Deserialize, Serialize)]
struct Outline {
    shape: Vec<usize>,
    spacing: Vec<f64>,
    origin: Vec<f64>,
    /// `vp`, `vs` and `rho`.
    speeds: Vec<Stored>,
    anisotropy: Anisotropy<Stored>,
    /// `qp`, `qs` and their reference frequency.
    quality: Option<(Stored, Stored, f64)>,
    air: Vec<usize>,
    given: [Option<Curve>; 2],
    ground: Ground,
    waves: Waves,
    voids: Option<Voids>,
    extremes: Extremes,
    sides: [[SideWaves; 2]; 3],
    damping: f64,
}

impl Outline {
    /// Writes the model's arrays to a new file.
    fn store(model: &Model, path: &Path) -> io::Result<Self> {
        let mut out = BufWriter::with_capacity(1 << 20, File::create_new(path)?);
        let mut failure = Ok(());
        let mut store = |array: &CellArray| {
            array.store(&mut out).unwrap_or_else(|error| {
                failure = Err(error);
                Stored::Repeated(Vec::new(), 0, 1.0)
            })
        };
        let outline = Self {
            shape: model.grid.shape(),
            spacing: model.grid.spacing(),
            origin: model.grid.origin(),
            speeds: model.speed_arrays().map(&mut store).into(),
            anisotropy: model.anisotropy.map(&mut store),
            quality: model.attenuation.as_deref().map(|law| (store(&law.qp), store(&law.qs), law.reference)),
            air: model.air.to_vec(),
            given: model.given.each_ref().map(|curve| curve.as_deref().cloned()),
            ground: model.ground().clone(),
            waves: model.waves,
            voids: model.voids,
            extremes: model.extremes,
            sides: model.sides,
            damping: model.damping,
        };
        failure?;
        // Other machines open it next.
        out.into_inner()?.sync_data()?;
        Ok(outline)
    }

    fn open(self, path: &Path) -> Result<Model, Error> {
        let file = Arc::new(ArrayFile::open(path)?);
        let open = |stored: &Stored| stored.open(&file);
        let [vp, vs, rho] = [0, 1, 2].map(|k| open(&self.speeds[k]));
        let law = |(qp, qs, reference)| Arc::new(Attenuation { qp: open(&qp), qs: open(&qs), reference });
        Ok(Model {
            grid: Grid::new(&self.shape, &self.spacing)?.with_origin(&self.origin)?,
            vp,
            vs,
            rho,
            anisotropy: Arc::new(self.anisotropy.map(open)),
            air: self.air.into(),
            given: self.given.map(|curve| curve.map(Arc::new)),
            ground: Arc::new(OnceLock::from(self.ground)),
            waves: self.waves,
            voids: self.voids,
            extremes: self.extremes,
            sides: self.sides,
            damping: self.damping,
            attenuation: self.quality.map(law),
        })
    }
}

impl Model {
    /// The model that the first of some `ranks` makes, on all. It comes with the name of a new file for its arrays, in a `folder`
    /// that all see. The caller removes that when no rank uses the model any more.
    ///
    /// # Errors
    /// Those of `make`, or if the file cannot be written or opened.
    #[doc(hidden)]
    pub fn shared(
        ranks: &Ranks,
        folder: &Path,
        make: impl FnOnce() -> Result<(Self, PathBuf), Error>,
    ) -> Result<Self, Error> {
        let (outline, name) = ranks.decided(|| {
            let (model, name) = make()?;
            let path = folder.join(&name);
            let outline = Outline::store(&model, &path).map_err(Error::output(&path))?;
            model.check_reads().map(|()| (outline, name))
        })?;
        ranks.agree(outline.open(&folder.join(name)))
    }

    /// The same, with none of the cells in memory that it has read from such a file so far.
    #[doc(hidden)]
    #[must_use]
    pub fn unread(&self) -> Self {
        let [vp, vs, rho] = self.speed_arrays().map(CellArray::unread);
        let law = |law: &Attenuation| Arc::new(Attenuation { qp: law.qp.unread(), qs: law.qs.unread(), ..*law });
        let anisotropy = Arc::new(self.anisotropy.map(CellArray::unread));
        Self { vp, vs, rho, anisotropy, attenuation: self.attenuation.as_deref().map(law), ..self.clone() }
    }

    /// Fails if any of its cells could not be read from that file. All that came of them is then wrong.
    #[doc(hidden)]
    pub fn check_reads(&self) -> Result<(), Error> {
        self.arrays().iter().filter_map(|(_, array)| array.pages()).try_for_each(|pages| pages.file.check())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Forecast, Hertz, Method, Options, Quantity, Solver, Source};

    /// Layers that dip, under water and with a tunnel, in both precisions.
    fn model() -> Model {
        let [nx, nz] = [2400, 100];
        let depth = |cell: usize| (cell % nz) as f64 - (cell / nz) as f64 / 200.0;
        let is_void = |cell: usize| (600..606).contains(&(cell / nz)) && (50..56).contains(&(cell % nz));
        let vs: Vec<f32> =
            (0..nx * nz).map(|cell| if cell % nz < 8 { 0.0 } else { 900.0 + 9.0 * depth(cell) as f32 }).collect();
        let rho: Vec<f64> = (0..nx * nz).map(|cell| if is_void(cell) { 0.0 } else { 2.0 }).collect();
        let vp = CellArray::repeated(vec![3600.0], nx * nz);
        let grid = Grid::new(&[nx, nz], &[5.0]).unwrap().with_origin(&[-70.0, 3.0]).unwrap();
        let model = Model::from_speed_arrays(grid, vp.clone(), vs.into(), CellArray::from(rho).scaled(1e3)).unwrap();
        model.with_quality_arrays(vp.clone().scaled(0.01), vp.scaled(0.005), 5.0).unwrap()
    }

    fn shared(ranks: &Ranks, folder: &Path) -> Model {
        Model::shared(ranks, folder, || Ok((model(), "arrays".into()))).unwrap()
    }

    #[test]
    fn each_rank_reads_only_its_part_and_gets_one_processes_data() {
        let folder = tempfile::tempdir().unwrap();
        let whole = model();
        let sources = [Source::moment_tensor([5930.0, 150.0], [1.0, -1.0, 0.5])];
        let line: Vec<[f64; 2]> = (0..1190).map(|k| [10.0 * f64::from(k), 43.0 + f64::from(k % 3) * 100.0]).collect();
        let shots = whole.shots(&sources, &line, Quantity::Displacement);
        let options = Options {
            method: Method::Multigrid,
            points_per_wavelength: Some(10.0),
            tolerance: 1e-9,
            ..Options::default()
        };
        let builder = |model: &Model| Solver::builder(model, Hertz(2.5)).options(options.clone()).sized_for(model);
        let alone = builder(&whole).build().unwrap().record(&shots).unwrap();
        Ranks::on_threads(4, |network| {
            let ranks = Ranks::new(network);
            let model = shared(&ranks, folder.path());
            assert!(model.arrays().iter().zip(whole.arrays()).all(|(own, whole)| own.1.iter().eq(whole.1.iter())));
            let forecast = || Ok(vec![builder(&model.unread()).across(&ranks).in_parts().forecast(&shots)?]);
            let forecast = Forecast::shared(&ranks, forecast).unwrap().remove(0);
            let mut solver = builder(&model).across(&ranks).following(&forecast).build().unwrap();
            let data = solver.record(&shots).unwrap();
            let size = alone.iter().map(|own| own.norm()).fold(0.0, f64::max);
            assert!(data.iter().zip(&alone).all(|(own, alone)| (own - alone).norm() < 1e-6 * size));
            for own in [&model.vs, &model.rho, &solver.mesh.setting.model.vs, &solver.mesh.setting.model.rho] {
                let share = own.pages().unwrap().kept() as f64 / own.len() as f64;
                assert!(share < 0.5, "rank {} has {share} of the model", ranks.rank());
            }
        });
    }

    #[test]
    fn a_file_that_is_cut_short_gives_an_error_and_no_solver() {
        let folder = tempfile::tempdir().unwrap();
        let model = shared(&Ranks::default(), folder.path());
        File::options().write(true).open(folder.path().join("arrays")).unwrap().set_len(500_000).unwrap();
        let error = Solver::builder(&model, Hertz(1.0)).points_per_wavelength(10.0).build().err().unwrap();
        assert!(error.to_string().contains("cannot be read back"), "{error}");
    }
}
