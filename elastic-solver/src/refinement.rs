//! How much the data change on a finer grid.

use serde::Serialize;
use stencil_core::C64;

use crate::checks::require_range;
use crate::mesh::Frequency;
use crate::{Error, Quantity, SolverBuilder, Source};

/// The change in one source's data when the grid is refined, as relative L2 differences over the receivers.
///
/// The error of the coarser grid is about as large where it falls fast, and up to `factor / (factor - 1)` times as large
/// at a staircase. It says nothing of how well the model's cells stand for the real ground.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Refinement {
    /// How many times the cells along each axis the finer grid has.
    pub factor: f64,
    /// The change in the displacement, and so in the velocity.
    pub displacement: f64,
    /// The change in the pressure.
    pub pressure: f64,
    /// The change in the displacement at each receiver, relative to its own.
    pub by_receiver: Vec<f64>,
}

fn change(coarse: &[C64], fine: &[C64]) -> f64 {
    let difference: f64 = coarse.iter().zip(fine).map(|(a, b)| (a - b).norm_sqr()).sum();
    if difference == 0.0 { 0.0 } else { (difference / fine.iter().map(C64::norm_sqr).sum::<f64>()).sqrt() }
}

impl SolverBuilder {
    /// Solves one source with these settings, and again with `factor` times the cells along each axis. A whole factor
    /// keeps the model's contacts on grid lines.
    ///
    /// # Errors
    /// Unless `factor` is from 1.1 to 8; or as [`SolverBuilder::build`] and [`Solver::solve`](crate::Solver::solve).
    pub fn refinement(
        self,
        factor: f64,
        source: &Source,
        receivers: &[impl AsRef<[f64]>],
    ) -> Result<Refinement, Error> {
        require_range("factor", factor, 1.1, 8.0)?;
        let coarse = self.expected_solves(1);
        let fine = coarse.clone().frequency(Frequency { refinement: factor, ..coarse.frequency });
        // The finer grid is the one that may not fit, so that is found out first.
        fine.forecast(&coarse.model.shots(std::slice::from_ref(source), receivers, Quantity::Pressure))?;
        let components = coarse.model.axes().len();
        let data = |builder: Self| -> Result<_, Error> {
            let field = builder.build()?.solve(source)?;
            Ok((field.sample(receivers)?, field.sample_pressure(receivers)?))
        };
        let (coarse, fine) = (data(coarse)?, data(fine)?);
        let by_receiver =
            coarse.0.chunks(components).zip(fine.0.chunks(components)).map(|(a, b)| change(a, b)).collect();
        Ok(Refinement {
            factor,
            displacement: change(&coarse.0, &fine.0),
            pressure: change(&coarse.1, &fine.1),
            by_receiver,
        })
    }
}
