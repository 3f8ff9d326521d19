//! Predicts the time and the memory of a plan. Times are seconds on two cores of the machine in `docs/performance.md`;
//! only their ratios are used.

use mac_grid::Grid;

use super::{FIRST_LEVELLED, Plan, Planner};
use crate::{Block, Coarsest, Cycle, Order, Precision, Scheme};

/// For one complex multiply-add in a factorisation.
const OPERATION: f64 = 6e-11;
/// For ordering, assembling and packing, by entry of the factor.
const ENTRY: f64 = 1.4e-8;
/// For streaming one entry through both substitutions.
const SUBSTITUTION: f64 = 5e-10;
/// For one value of a vector in one level's share of an iteration.
const VISIT: f64 = 9e-9;
/// The factors on that where the cells are anisotropic, and where the rows slope.
const TABULATED: f64 = 1.2;
const SLOPING: f64 = 1.4;
/// The entries of the factors of line relaxation, with their matrix and its probes, for one cell in 2D and in 3D.
const LINE_ENTRIES: [f64; 2] = [200.0, 700.0];

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub setup: f64,
    /// For each source.
    pub solve: f64,
    pub bytes: f64,
}

/// The sizes that a plan's precision and the model's physics set.
struct Sizes {
    /// Of a complex number in the working precision.
    complex: f64,
    /// The triangular factors of a matrix.
    sides: f64,
    /// The real numbers in an operator's tables, by cell.
    tables: f64,
}

/// The length of a vector.
fn values(grid: Grid) -> f64 {
    grid.layout().size() as f64
}

fn cells(grid: Grid) -> f64 {
    values(grid) / (grid.dimension() + 1) as f64
}

impl Sizes {
    /// The assembled matrix, and the probes that it is read from.
    fn assembly(&self, grid: Grid) -> f64 {
        let (colours, entries) = if grid.dimension() == 2 { (27.0, 17.0) } else { (108.0, 36.0) };
        values(grid) * (colours * self.complex + self.sides * entries * (self.complex + 4.0))
    }

    /// The exact relaxation around a sea bed's steps, priced as one flat slab.
    fn band(&self, grid: Grid, stepped_columns: usize, reach: usize) -> Cost {
        let [nx, ny, nz] = grid.cells();
        let (columns, thickness) = ((stepped_columns * (2 * reach + 1)).min(nx * ny), nz.min(2 * reach + 3));
        let shape = if grid.dimension() == 2 {
            vec![columns, thickness]
        } else {
            vec![columns.isqrt(), columns.isqrt(), thickness]
        };
        Grid::new(&shape).map_or(Cost::default(), |slab| self.factorisation(slab, false))
    }

    fn factorisation(&self, grid: Grid, rough: bool) -> Cost {
        let stored = if rough && self.complex == 8.0 { 0.5 } else { 1.0 };
        let factor = coarse_direct::Cost::of_box(grid.cells(), grid.dimension() + 1);
        let (entries, slower) = (self.sides * factor.entries, self.complex / 8.0);
        Cost {
            setup: slower * (self.sides * factor.operations * OPERATION + entries * ENTRY),
            solve: stored * slower * factor.entries * SUBSTITUTION,
            bytes: self.complex * (stored * entries + 8.0 * self.sides * factor.largest_front)
                + self.assembly(grid) / 2.0,
        }
    }
}

impl Plan {
    /// `cycles` is the predicted number of them.
    pub(super) fn predict(&self, planner: &Planner<'_>, cycles: f64) -> Cost {
        let (mesh, scheme, stepped_columns) = (planner.mesh, planner.options.scheme, planner.steps);
        let (grid, lossy) = (mesh.grid, mesh.model.attenuation.is_some());
        let inertia = if scheme == Scheme::Paper { 2 * grid.dimension() } else { 2 };
        let (flat, simple) = (grid.dimension() - 2, mesh.is_isotropic() || scheme == Scheme::Paper);
        let moduli = if simple { [5, 9][flat] } else { [15, 43][flat] + usize::from(!mesh.rows.level) * [5, 16][flat] };
        // The weights of a contact's terms, in both precisions.
        let contacts = planner.contacts * cells(grid) * [18.0, 38.0][flat] * 24.0;
        let visit = VISIT
            * if simple {
                1.0
            } else if mesh.rows.level {
                TABULATED
            } else {
                SLOPING
            };
        let sizes = Sizes {
            complex: if self.precision == Precision::Mixed { 8.0 } else { 16.0 },
            sides: if scheme == Scheme::Paper { 2.0 } else { 1.0 },
            tables: (moduli * (1 + usize::from(lossy)) + inertia) as f64,
        };
        // The model, and in double precision the operator, the residual and each source's solution. In a block, the
        // right-hand sides are kept too.
        let model =
            mesh.model.vp().len() as f64 * (8 * (mesh.model.parameters().len() + 2 * usize::from(lossy))) as f64;
        let outer = model
            + contacts
            + 8.0 * sizes.tables * cells(grid)
            + 16.0 * values(grid) * if self.block > 1 { 1.0 + 2.0 * self.block as f64 } else { 2.1 };
        let Some(multigrid) = &self.multigrid else {
            let factors = sizes.factorisation(grid, false);
            let block = sizes.complex
                * (values(grid) * (self.block + if self.block > 2 { 16 } else { 1 }) as f64
                    + sizes.tables / 2.0 * cells(grid));
            let pass = factors.solve / if self.block > 2 { 5.0 } else { 1.0 } + 1.3 * VISIT * values(grid);
            return Cost { setup: factors.setup, solve: 2.0 * pass, bytes: outer + factors.bytes + block };
        };
        let (mut cost, mut visits, mut basis) =
            (Cost { bytes: outer, ..Cost::default() }, cycles, 2 * self.restart + 1);
        for (depth, coarsening) in multigrid.coarsenings.iter().enumerate() {
            let (grid, size) = (coarsening.fine(), (2 * grid.dimension() + 1) as f64);
            let inverse = if multigrid.block == Block::Dense {
                sizes.sides * size * (size + 1.0) / 2.0
            } else {
                4.0 * size - 3.0
            };
            let stored =
                (sizes.tables / 2.0 + 1.0 + inverse / if self.precision == Precision::Mixed { 2.0 } else { 1.0 })
                    * cells(grid);
            cost.bytes +=
                sizes.complex * (stored + (basis + 1) as f64 * values(grid) + 2.0 * values(coarsening.coarse()));
            cost.bytes += if multigrid.order == Order::Lexicographic { 2.0 * sizes.assembly(grid) } else { 0.0 };
            let flat_cells = planner.flat * cells(grid);
            cost.bytes += sizes.complex * LINE_ENTRIES[flat] * flat_cells;
            cost.setup += ENTRY * LINE_ENTRIES[flat] * flat_cells;
            cost.solve += visits * 2.0 * SUBSTITUTION * LINE_ENTRIES[flat] * flat_cells;
            cost.setup += 10.0 * VISIT * values(grid);
            cost.solve += visits
                * if depth < FIRST_LEVELLED { visit } else { VISIT }
                * values(grid)
                * ((grid.dimension() - 1) * (multigrid.sweeps_before(depth) + multigrid.sweeps[1])) as f64;
            if multigrid.band > 0 {
                let band = sizes.band(grid, (stepped_columns >> (depth * (grid.dimension() - 1))) + 1, multigrid.band);
                cost = Cost {
                    setup: cost.setup + band.setup,
                    solve: cost.solve + 2.0 * visits * band.solve,
                    bytes: cost.bytes + band.bytes,
                };
            }
            let steps = multigrid.steps.get(depth).map_or(1, |&steps| match multigrid.cycle {
                Cycle::V => 1,
                Cycle::W => 2,
                Cycle::K => steps,
            });
            (visits, basis) = (visits * steps as f64, 2 * steps + 1);
        }
        let last = multigrid.coarsenings.last().map_or(grid, |last| last.coarse());
        let bottom = match multigrid.coarsest {
            Coarsest::Direct => sizes.factorisation(last, multigrid.rough_factors),
            Coarsest::Kaczmarz => Cost {
                setup: 100.0 * VISIT * values(last),
                solve: 300.0 * VISIT * values(last),
                bytes: 2.0 * sizes.assembly(last),
            },
        };
        Cost {
            setup: cost.setup + bottom.setup,
            solve: cost.solve + visits * bottom.solve,
            bytes: cost.bytes + bottom.bytes,
        }
    }
}
