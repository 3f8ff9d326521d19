#![doc = include_str!("../README.md")]

mod absorbing;
mod coarse;
mod contrast;
mod cuts;
mod dual;
mod kernel;
mod medium;
mod mixture;
mod operator;
mod paper;
mod rock;
pub mod sh;
mod shape;
mod simplified;
mod slab;
mod stored;
mod stress;
mod tables;

pub use absorbing::{Layer, sponge};
pub use coarse::Averaging;
pub use contrast::Contrast;
pub use dual::{Dual, Number};
pub use medium::{Cell, Medium, MediumError};
#[doc(hidden)]
pub use mixture::Mixture;
pub use operator::{Operator, PlainOperator, Precision, Scheme};
pub use rock::Rock;
pub use shape::Shape;
pub use stress::derivative::{
    apply_derivative, apply_rock_derivative, correlate, correlate_pairs, correlate_rock, correlate_rock_pairs,
};
pub use stress::divergence::{divergence, pressure_law};

/// The physical displacement is `1 + LIFT h^2 Laplacian` times the discrete one. Sources and receivers both apply it.
pub const LIFT: f64 = 1.0 / 24.0;
