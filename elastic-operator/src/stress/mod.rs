//! The stress scheme: the stationary point of a discrete energy.
//!
//! `terms` and `interface` define that energy. `plain` sums it point by point, `derivative` differentiates it, and
//! `tuned` is the SIMD operator.

pub(crate) mod derivative;
pub(crate) mod divergence;
mod form;
mod interface;
mod material;
pub(crate) mod plain;
mod products;
mod terms;
mod tuned;

pub(crate) use self::tuned::StressKernel;

/// `(1 - beta) / 4` for `beta = 2/3`: the weight of the terms that raise the order from two to four.
pub(crate) const SPREAD: f64 = 1.0 / 12.0;
