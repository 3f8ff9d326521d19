//! Time-harmonic elastic waves in two and three dimensions, for seismic modelling and full-waveform inversion.
//!
//! It solves `-div(sigma) - omega^2 rho u = f` with the time factor `exp(+i omega t)`, in SI units and with z down.
//!
//! ```
//! use elastic_helmholtz::{Grid, Hertz, Model, Solver, Source, Top};
//!
//! let grid = Grid::new(&[200, 80], &[10.0])?;
//! let [vp, vs, rho] = [2000.0, 1000.0, 2100.0].map(|value| vec![value; 200 * 80]);
//! let model = Model::from_speeds(grid, vp, vs, rho)?;
//!
//! let mut solver = Solver::builder(&model, Hertz(5.0)).top(Top::Free).build()?;
//! let field = solver.solve(&Source::force([500.0, 10.0], [0.0, 1.0]))?;
//! let data = field.sample(&[[1200.0, 0.0], [1500.0, 0.0]])?;
//! assert_eq!(data.len(), 2 * 2);
//! # Ok::<(), elastic_helmholtz::Error>(())
//! ```
//!
//! [`Solver::misfit`] gives gradients. [`job`] runs job files, with seismograms, resuming and several processes.
//! [`Analysis`] and [`reproduce`] serve the study of the method.

mod analysis;
mod engine;
mod error;
mod inversion;
pub mod job;
mod memory;
mod mesh;
mod model;
mod options;
mod plan;
mod points;
mod refinement;
pub mod reproduce;
mod solver;
mod source;
mod system;
mod wavefield;

pub use analysis::Analysis;
pub use error::Error;
pub use inversion::{Misfit, Parameters};
pub use krylov::{Failure, Reason};
pub use model::{Datum, Grid, Model, Stiffnesses};
pub use options::{Block, Coarsest, Cycle, Method, Options, Order, Precision, Scheme, Top};
pub use refinement::Refinement;
pub use solver::{Hertz, Progress, Solver, SolverBuilder, Statistics};
pub use source::Source;
pub use stencil_core::C64;
pub use wavefield::Wavefield;
