#![doc = include_str!("../README.md")]

#[doc(inline)]
pub use elastic_job as job;
pub use elastic_paper::{Analysis, reproduce};
pub use elastic_solver::*;
