//! The `elastic` program, run as users run it.

mod bad_input;
mod files;
mod folder;
mod gathers;
mod ground;
mod mpi;
mod observed;
mod results;
mod resume;
mod safety;
mod spellings;
mod traces;
