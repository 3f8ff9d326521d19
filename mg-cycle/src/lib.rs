#![doc = include_str!("../README.md")]

mod level;
mod multigrid;
mod norm;
mod pieces;
mod policy;

pub use level::{Level, SizeMismatch};
pub use multigrid::{Multigrid, MultigridError};
pub use pieces::Pieces;
pub use policy::{Cycle, CyclePolicy, Visit};
