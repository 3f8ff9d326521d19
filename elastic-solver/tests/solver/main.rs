//! The solver through its public face. One binary holds all these tests, since each binary is slow to link.

mod anisotropy;
mod blocks;
mod bundles;
mod case;
mod closed_forms;
mod convergence;
mod derivatives;
mod exact;
mod ground;
mod layered;
mod models;
mod pieces;
mod resampling;
mod review;
mod soil;
mod surveys;
