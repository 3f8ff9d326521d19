//! How to solve: the keys of a job's `[solver]` table.

use serde::{Deserialize, Serialize};

use crate::Error;
use crate::checks::{require, require_range};

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$meta:meta])* $variant:ident),* $(,)? }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, serde::Deserialize, PartialEq, Eq, serde::Serialize)]
        #[serde(rename_all = "kebab-case")]
        #[non_exhaustive]
        pub enum $name { $($(#[$meta])* $variant),* }

        impl std::str::FromStr for $name {
            type Err = $crate::Error;

            /// Reads the name that job files use.
            fn from_str(name: &str) -> Result<Self, Self::Err> {
                let subject = stringify!($name).to_lowercase();
                serde_json::from_value(name.into()).map_err(|error| $crate::Error::input(subject, error))
            }
        }
    };
}
pub(crate) use choice;

choice! {
    /// The top of the model. The other sides always absorb.
    Top {
        /// A traction-free surface: the ground, or else the origin's depth.
        #[default]
        Free,
        /// The medium goes on upwards.
        Absorbing,
    }
}

choice! {
    /// The discretisation.
    Scheme {
        /// True elasticity, with an accurate free surface.
        #[default]
        Stress,
        /// Yovel and Treister's operator, with their sponge. It is elasticity only where the shear modulus is constant,
        /// and it has no traction-free surface.
        Paper,
    }
}

choice! {
    /// The linear solver. All solve the same equations.
    Method {
        /// Whichever is predicted to be faster for the number of sources, and fits in memory.
        #[default]
        Auto,
        /// FGMRES with a multigrid preconditioner.
        Multigrid,
        /// A multifrontal factorisation with iterative refinement.
        Direct,
    }
}

choice! {
    /// How a multigrid level visits the one below.
    Cycle {
        /// Once.
        #[serde(alias = "V")]
        V,
        /// Twice.
        #[serde(alias = "W")]
        W,
        /// Inside a few Krylov steps.
        #[default]
        #[serde(alias = "K")]
        K,
    }
}

choice! {
    /// The couplings that Vanka relaxation keeps in a cell.
    Block {
        /// All of them.
        #[default]
        Dense,
        /// Those within a component, and with the pressure: the paper's full Vanka.
        Full,
        /// Only those with the pressure: the paper's economic Vanka.
        Economic,
    }
}

choice! {
    /// The order in which Vanka relaxation visits cells.
    Order {
        /// All at once.
        #[default]
        Additive,
        /// In two colours.
        RedBlack,
        /// One by one. It is serial and needs each level's matrix, so it is meant for analysis.
        Lexicographic,
    }
}

choice! {
    /// The solver on the coarsest grid.
    Coarsest {
        /// A multifrontal factorisation.
        #[default]
        Direct,
        /// The paper's hybrid Kaczmarz iteration.
        Kaczmarz,
    }
}

choice! {
    /// The precision of the preconditioner and the Krylov basis. Solutions and residuals are always double.
    Precision {
        /// Single.
        #[default]
        Mixed,
        /// Double.
        Double,
    }
}

// `Block` and `Order` are how jobs spell Vanka's own, which all the code inside uses.
impl From<Block> for vanka::Block {
    fn from(block: Block) -> Self {
        match block {
            Block::Dense => Self::Dense,
            Block::Full => Self::Full,
            Block::Economic => Self::Economic,
        }
    }
}

impl From<Order> for vanka::Order {
    fn from(order: Order) -> Self {
        match order {
            Order::Additive => Self::Additive,
            Order::RedBlack => Self::RedBlack,
            Order::Lexicographic => Self::Lexicographic,
        }
    }
}

/// Solver settings. The defaults converge on their own: whatever is `None` is chosen from the model and the frequency.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    /// The relative residual to reach: 1e-6.
    pub tolerance: f64,
    /// The most cycles in a solve: 1000.
    pub max_iterations: usize,
    /// The discretisation.
    pub scheme: Scheme,
    /// The linear solver.
    pub method: Method,
    /// Resamples the model to this many cells in the shortest wavelength. By default its own grid is used.
    pub points_per_wavelength: Option<f64>,
    /// Whether the rows of a resampled grid thicken at the depths where all waves are longer: true.
    pub thick_rows: bool,
    /// Whether the cells of a resampled grid shrink as far as soft ground, lids and ice need: true.
    pub thin_cells: bool,
    /// Whether the columns of a resampled grid double in width under the depths where all waves are twice as long: true.
    /// They do so only with [`thick_rows`](Self::thick_rows), and not with Kaczmarz's solver, the lexicographic order or
    /// a [`Swaps`](crate::Swaps).
    pub blocks: bool,
    /// Makes all absorbing layers (PML) about this many times as thick, and gentler: from 1, the default, to 8.
    pub absorber: Option<f64>,
    /// The memory that a solver may plan on, in GiB. By default, most of the machine's. Only if it is given may the
    /// retry of a stalled solve take much more than the first try.
    pub memory: Option<f64>,
    /// The ranks that share each solve, if there are so many. By default it is one where the solve fits, and else as few as
    /// hold it.
    pub ranks: Option<usize>,
    /// The precision of the preconditioner.
    pub precision: Precision,
    /// The number of grids, from 2 to 12.
    pub levels: Option<usize>,
    /// The multigrid cycle.
    pub cycle: Option<Cycle>,
    /// The shift of the shifted Laplacian: one damping added on all levels of the preconditioner. By default it follows the local wavenumber.
    pub shift: Option<f64>,
    /// Vanka's damping on each level, finest first. The last value serves any further levels.
    pub relaxation: Option<Vec<f64>>,
    /// The couplings that Vanka keeps.
    pub block: Option<Block>,
    /// The order of Vanka's cells.
    pub order: Option<Order>,
    /// Vanka sweeps before and after each coarse correction.
    pub sweeps: Option<[usize; 2]>,
    /// The restart length of FGMRES.
    pub restart: Option<usize>,
    /// The solver on the coarsest grid.
    pub coarsest: Option<Coarsest>,
    /// The number of Kaczmarz subdomains: 8.
    pub subdomains: Option<usize>,
    /// The paper scheme's weight of the standard stencil: 2/3. With 1 nothing is spread.
    pub beta: Option<f64>,
    /// The paper scheme's weight of the centre in the mass: `beta`. Fourth order in 3D needs 1/2.
    pub mass_beta: Option<f64>,
    /// The width of the paper scheme's sponge in cells: 20.
    pub sponge: Option<usize>,
    /// Those that share the machine's memory.
    #[doc(hidden)]
    #[serde(skip)]
    pub processes: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 1e-6,
            max_iterations: 1000,
            scheme: Scheme::Stress,
            method: Method::Auto,
            points_per_wavelength: None,
            thick_rows: true,
            thin_cells: true,
            blocks: true,
            absorber: None,
            memory: None,
            ranks: None,
            precision: Precision::Mixed,
            levels: None,
            cycle: None,
            shift: None,
            relaxation: None,
            block: None,
            order: None,
            sweeps: None,
            restart: None,
            coarsest: None,
            subdomains: None,
            beta: None,
            mass_beta: None,
            sponge: None,
            processes: 1,
        }
    }
}

impl Options {
    /// Whether the caller has taken over any part of the multigrid.
    pub(crate) fn sets_multigrid(&self) -> bool {
        let Self { levels, cycle, shift, relaxation, block, order, sweeps, coarsest, .. } = self;
        levels.is_some()
            || cycle.is_some()
            || shift.is_some()
            || relaxation.is_some()
            || block.is_some()
            || order.is_some()
            || sweeps.is_some()
            || coarsest.is_some()
    }

    /// Whether the grid may have more than one block.
    pub(crate) fn allows_blocks(&self) -> bool {
        let is_thickened = self.points_per_wavelength.is_some() && self.thick_rows && self.scheme == Scheme::Stress;
        let needs_one_grid = self.order == Some(Order::Lexicographic) || self.coarsest == Some(Coarsest::Kaczmarz);
        self.blocks && is_thickened && !needs_one_grid
    }

    #[doc(hidden)]
    pub fn validate(&self) -> Result<(), Error> {
        let count = |value: Option<usize>| value.map(|count| count as f64);
        let limits = [
            ("tolerance", Some(self.tolerance), 1e-15, 0.5),
            ("max_iterations", count(Some(self.max_iterations)), 1.0, 1e6),
            ("points_per_wavelength", self.points_per_wavelength, 4.0, 1000.0),
            ("absorber", self.absorber, 1.0, 8.0),
            ("memory", self.memory, 0.001, 1e6),
            ("ranks", count(self.ranks), 1.0, 1e6),
            ("levels", count(self.levels), 2.0, 12.0),
            ("shift", self.shift, 0.0, 10.0),
            ("sweeps", count(self.sweeps.map(|[before, after]| before.saturating_add(after))), 1.0, 100.0),
            ("restart", count(self.restart), 1.0, 200.0),
            ("subdomains", count(self.subdomains), 1.0, 4096.0),
            ("beta", self.beta, 0.0, 1.0),
            ("mass_beta", self.mass_beta, 0.0, 1.0),
            ("sponge", count(self.sponge), 1.0, 1000.0),
        ];
        let relaxations = self.relaxation.iter().flatten().map(|&value| ("relaxation", Some(value), 0.001, 2.0));
        for (key, value, low, high) in limits.into_iter().chain(relaxations) {
            require_range(key, value.unwrap_or(low), low, high)?;
        }
        require!(self.relaxation.as_ref().is_none_or(|list| !list.is_empty()), "relaxation", "give at least one value");
        for (key, value) in [("beta", self.beta), ("mass_beta", self.mass_beta), ("sponge", count(self.sponge))] {
            require!(value.is_none() || self.scheme == Scheme::Paper, key, "it applies only with scheme = \"paper\"");
        }
        require!(self.absorber.is_none() || self.scheme == Scheme::Stress, "absorber", "the paper scheme has `sponge`");
        Ok(())
    }
}
