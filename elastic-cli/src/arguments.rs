//! The command line.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand, ValueEnum};
use elastic_helmholtz::job::Component;
use elastic_helmholtz::{Block, Order, Quantity, Scheme};

/// Time-harmonic elastic waves in 2D and 3D
#[derive(Parser)]
#[command(
    name = "elastic",
    version,
    after_help = "Exit status: 0 solved, 2 bad input, 3 not converged, 1 anything else."
)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Threads in each process [default: one for each core]
    #[arg(long, global = true, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write a small layered model and its job file, solve it and draw it
    Demo {
        /// The folder for the job and its results
        #[arg(long, value_name = "DIR", default_value = "demo")]
        out: PathBuf,
    },
    /// Solve a job's frequencies and sources
    Solve {
        /// The job file
        job: PathBuf,
        #[command(flatten)]
        destination: Destination,
    },
    /// Compute time traces from a sweep of frequencies
    Seismogram {
        /// The job file, with a seismogram table
        job: PathBuf,
        #[command(flatten)]
        destination: Destination,
    },
    /// Compute the least-squares misfit of observed data, and its gradient in the model's parameters
    Gradient {
        /// The job file
        job: PathBuf,
        #[command(flatten)]
        data: Data,
        #[command(flatten)]
        destination: Destination,
    },
    /// Fit a job's model to observed data, by the settings of its inversion table
    Invert {
        /// The job file, whose model is the start
        job: PathBuf,
        #[command(flatten)]
        data: Data,
        #[command(flatten)]
        destination: Destination,
    },
    /// Check a job, and show its grids and memory, without solving
    Check {
        /// The job file
        job: PathBuf,
        /// Plan for so many MPI ranks, each with solver.memory or this machine's, and show each one's memory
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
        ranks: Option<u16>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Solve one source again on a finer grid, and show how much its data change
    Verify(Verify),
    /// Show a model file's shape, range and sum
    Info(Info),
    /// Predict a two-grid cycle's convergence by local Fourier analysis
    Lfa(Lfa),
    /// Recompute a table or figure of Yovel and Treister's paper
    Reproduce(Reproduce),
}

#[derive(Args)]
pub(crate) struct Data {
    /// Shot gathers in SEG-Y, SU or SEG-2, or spectra laid out like receivers.npy. Give the flag again for more files
    #[arg(long, value_name = "FILE", required = true)]
    pub observed: Vec<PathBuf>,
    /// More files of observed data, as a shell's wildcard gives them
    #[arg(value_name = "MORE")]
    pub more: Vec<PathBuf>,
    /// x, y, z, up, radial, transverse, along, or a vector such as 1:0:1: one for all files, or one for each [default: the headers', or z, or y for SH waves]
    #[arg(long, value_delimiter = ',', allow_hyphen_values = true)]
    pub component: Vec<Component>,
    /// displacement, velocity, acceleration, pressure, strain, strain-rate or stress: one for all files, or one for each
    /// [default: that of a run's own result; otherwise velocity for gathers, and displacement for spectra]
    #[arg(long, value_delimiter = ',')]
    pub quantity: Vec<Quantity>,
}

#[derive(Args)]
pub(crate) struct Destination {
    /// The folder for the results. The same job resumes in it
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Delete the results that runs wrote in the folder, even another job's, and start afresh. Other files are kept
    #[arg(long)]
    pub overwrite: bool,
}

#[derive(Args)]
pub(crate) struct Verify {
    /// The job file
    pub job: PathBuf,
    /// The source's number, from 0
    #[arg(long, default_value_t = 0)]
    pub source: usize,
    /// The frequency [default: the job's highest]
    #[arg(long, value_name = "HZ")]
    pub frequency: Option<f64>,
    /// How many times the cells along each axis. In 3D, 2 takes up to eight times the memory and 1.5 three times
    #[arg(long, default_value_t = 2.0)]
    pub factor: f64,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub(crate) struct Info {
    /// A NumPy, SEG-Y, SU, RSF, text or raw file
    pub file: PathBuf,
    /// The shape of a raw file, slowest axis first, as in 1701,350
    #[arg(long, value_delimiter = ',')]
    pub shape: Option<Vec<usize>>,
    /// The NumPy type of a raw file [default: <f4]
    #[arg(long)]
    pub dtype: Option<String>,
    /// npy, raw, segy, su, rsf or text [default: by the extension]
    #[arg(long)]
    pub format: Option<seismic_io::Format>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Parameter {
    Beta,
    Relaxation,
    Shift,
}

#[derive(Args)]
pub(crate) struct Lfa {
    /// paper or stress
    #[arg(long, default_value = "paper")]
    pub scheme: Scheme,
    /// 2 or 3
    #[arg(long, default_value_t = 2)]
    pub dimension: usize,
    /// Fine cells in an S wavelength
    #[arg(long, default_value_t = 10.0)]
    pub points_per_wavelength: f64,
    /// lambda / mu
    #[arg(long, default_value_t = 500.0)]
    pub lame_ratio: f64,
    /// The damping and the shift together
    #[arg(long, default_value_t = 0.1)]
    pub shift: f64,
    /// The paper scheme's weight of the standard stencil [default: 2/3]
    #[arg(long)]
    pub beta: Option<f64>,
    /// Its weight of the centre in the mass [default: beta]
    #[arg(long)]
    pub mass_beta: Option<f64>,
    /// Vanka's damping
    #[arg(long, default_value_t = 0.7)]
    pub relaxation: f64,
    /// lexicographic, red-black or additive
    #[arg(long, default_value = "lexicographic")]
    pub order: Order,
    /// economic, full or dense
    #[arg(long, default_value = "economic")]
    pub block: Block,
    /// Sweeps in a cycle
    #[arg(long, default_value_t = 2)]
    pub sweeps: usize,
    /// Also find the best beta, the best relaxation or the least shift
    #[arg(long, value_delimiter = ',')]
    pub search: Vec<Parameter>,
    /// Also plot both factors against this parameter
    #[arg(long)]
    pub sweep: Option<Parameter>,
    /// The picture of the sweep
    #[arg(long, value_name = "FILE", default_value = "lfa.png")]
    pub plot: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub(crate) struct Reproduce {
    /// The experiment
    #[arg(value_parser = PossibleValuesParser::new(elastic_helmholtz::reproduce::NAMES))]
    pub name: String,
    /// Run only a table's first grid
    #[arg(long, conflicts_with = "sizes")]
    pub smallest: bool,
    /// Run this many of a table's grids
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=3))]
    pub sizes: u8,
    /// The folder that holds marmousi2/ and overthrust/
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// The folder for figures
    #[arg(long, value_name = "DIR", default_value = "figures")]
    pub out: PathBuf,
    /// Print a JSON list of label, published and measured
    #[arg(long)]
    pub json: bool,
}
