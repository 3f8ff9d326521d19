//! The solver through its public face. One binary holds all these tests, since each binary is slow to link.

mod anisotropy;
mod blocks;
mod bundles;
mod case;
mod closed_forms;
mod convergence;
mod cylinders;
mod derivatives;
mod exact;
mod faults;
mod ground;
mod layered;
mod models;
mod pieces;
mod plane_waves;
mod ranks;
mod resampling;
mod responses;
mod review;
mod rising;
mod sh;
mod soil;
mod surveys;
mod voids;
