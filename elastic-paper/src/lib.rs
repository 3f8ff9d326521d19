#![doc = include_str!("../README.md")]

mod analysis;
pub mod reproduce;

pub use analysis::Analysis;
