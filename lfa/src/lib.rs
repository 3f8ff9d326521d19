#![doc = include_str!("../README.md")]

mod relaxation;
pub mod search;
mod two_grid;

pub use relaxation::{Coupling, Relaxation, Sweep};
pub use two_grid::{ShapeError, TwoGrid};
