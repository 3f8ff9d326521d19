#![doc = include_str!("../README.md")]

mod level;
mod norm;
mod policy;

pub use level::{Level, SizeMismatch};
pub use policy::{Cycle, CyclePolicy, Visit};
