#![doc = include_str!("../README.md")]

mod builder;
#[cfg(feature = "calibration")]
pub mod calibration;
pub mod checks;
mod engine;
mod error;
mod fault;
mod forecast;
mod incidence;
mod inversion;
mod memory;
mod mesh;
mod model;
mod numbering;
mod options;
pub mod paper;
mod plan;
mod points;
mod ranks;
mod reciprocal;
mod refinement;
mod response;
mod shore;
mod solver;
mod source;
mod stack;
mod stall;
mod survey;
mod swaps;
mod system;
mod wavefield;
mod waves;

pub use builder::SolverBuilder;
pub use error::Error;
pub use fault::Fault;
pub use forecast::{Forecast, GridBlock};
pub use incidence::{PlaneWave, Polarisation};
pub use inversion::{Linearisation, Misfit, Normalisation, Objective, Parameters, Review, Share};
pub use krylov::{Failure, Reason};
pub use mesh::{Frequency, LEAST_POINTS};
pub use model::{CellArray, Datum, Grid, Model, STIFFNESS_NAMES, Stiffnesses, THOMSEN_NAMES};
pub use options::{Block, Coarsest, Cycle, Method, Options, Order, Precision, Scheme, Top};
pub use ranks::{Message, Network, Ranks, Traffic};
pub use reciprocal::Reciprocal;
pub use refinement::Refinement;
pub use response::Response;
pub use solver::{Attempt, Hertz, Progress, Solver, Statistics};
pub use source::{Mechanism, Source};
pub use stencil_core::{C64, PieceError};
pub use survey::{Quantity, Receiver, Shot};
pub use swaps::{AnySwaps, CoarsestSetup, LevelSetup, Swaps};
pub use swaps::{AnySwaps as AnyHierarchy, CoarsestSetup as Bottom, LevelSetup as Stage, Swaps as Hierarchy};
pub use system::{SystemOperator, SystemPreconditioner};
pub use wavefield::Wavefield;
pub use waves::Waves;

#[cfg(doctest)]
#[doc = include_str!("../../docs/swapping.md")]
struct Guide;
