#![doc = include_str!("../README.md")]

mod blocks;
mod bundle;
mod coarsening;
mod grid;
mod layout;
mod point;
mod probe;
mod transfer;
mod unknowns;

pub use blocks::{Block, CellBlocks, Order, cell_unknown};
pub use bundle::{BundleLayout, BundleSlab};
pub use coarsening::Coarsening;
pub use grid::{Grid, GridError, Index, Location, X, Y, Z, step};
pub use layout::{Layout, Slab, Tile};
pub use point::{Sampling, axis_weights, point_weights};
pub use probe::{Responses, assemble, impulse_response};
pub use transfer::{BundleTransfer, GridTransfer, Restriction, transfer_stencils};
pub use unknowns::{Packed, Unknowns};

/// TEMPORARY
pub fn tune(name: &str, default: f64) -> f64 {
    static ALL: std::sync::OnceLock<Vec<(String, f64)>> = std::sync::OnceLock::new();
    let all = ALL.get_or_init(|| std::env::vars().filter_map(|(k, v)| Some((k, v.parse().ok()?))).collect());
    all.iter().find(|p| p.0 == name).map_or(default, |p| p.1)
}
