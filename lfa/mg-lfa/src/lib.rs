#![doc = include_str!("../README.md")]

mod analysis;
mod cycle;
mod harmonics;
mod pass;
mod relaxation;
pub mod search;
mod smoothers;
mod two_grid;

pub use analysis::{Analysis, AnalysisError};
pub use pass::{Pass, Smoothing};
pub use relaxation::{Coupling, Relaxation, Sweep};
pub use two_grid::{ShapeError, TwoGrid};
