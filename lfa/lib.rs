//! All of the package `mg-lfa`, for programs that depend on it as `lfa`.

pub use lfa::*;
