#![doc = include_str!("../README.md")]

mod atomic;
mod error;
mod esri;
mod gathers;
mod header;
pub mod npy;
mod number;
mod raw;
mod rsf;
mod sample;
mod seg2;
pub mod segy;
mod table;
mod text;
mod values;
mod volume;
pub mod vtk;

pub use atomic::write_atomically;
pub use error::{Problem, ReadError};
pub use gathers::{FieldTrace, Gathers, Geometry, Polarity, Sensor};
pub use header::{Axis, Header};
pub use table::{Column, Table};
pub use text::read_text;
pub use values::Values;
pub use volume::{Format, ReadOptions, Volume};
