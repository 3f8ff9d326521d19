#![doc = include_str!("../README.md")]

mod adapters;
mod bicgstab;
mod fgmres;
mod hessenberg;
mod inner;
mod method;
mod solve;
mod stopping;

#[cfg(feature = "faer")]
pub use adapters::from_faer;
pub use adapters::{Identity, OnSlices};
pub use bicgstab::BiCgStab;
pub use fgmres::Fgmres;
pub use inner::InnerSolve;
pub use method::{Method, Restarts, System};
pub use solve::Solve;
pub use stopping::{Convergence, Failure, Reason, Stopping};
