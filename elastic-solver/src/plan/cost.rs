//! Predicts the work and the memory of a plan. Constants with two values are for 2D and for 3D.

use mac_grid::{BundleLayout, Grid, X, Y, Z};
use stencil_core::simd::BUNDLE;
use vanka::{Block, Order};

use super::sharing::{Part, interface_sizes};
use super::work::{Kind, Work};
use super::{CYCLE_RATES, FEWEST_BUNDLED, LevelPlan, Multigrid, Plan, Planner};
use crate::stack::SOLUTION;
use crate::{Coarsest, Precision, Waves};

/// The moduli that an operator stores for a cell: isotropic, anisotropic, and what slopes add.
const ISOTROPIC_MODULI: [usize; 2] = [5, 9];
const ANISOTROPIC_MODULI: [usize; 2] = [15, 43];
const SLOPING_MODULI: [usize; 2] = [5, 16];
/// The complex weights of the terms on one face of a contact.
const CONTACT_WEIGHTS: [f64; 2] = [20.0, 42.0];
/// The vectors that probing keeps, and the entries in a row of the matrix.
const PROBES: [f64; 2] = [27.0, 108.0];
const ROW_ENTRIES: [f64; 2] = [17.0, 36.0];
/// The entries of the factors of line relaxation, with their matrix and its probes, for one cell.
const LINE_ENTRIES: [f64; 2] = [200.0, 700.0];
/// The bytes that a face of a contact adds to a transfer where contrasts are strong, and the work of those transfers and of
/// the energy norm, as a share of a level's.
const TRUST_BYTES: [f64; 2] = [300.0, 800.0];
const CONTRAST_WORK: f64 = 0.15;
/// The work of a level in the blocks that it only carries, as a share of that in one which it relaxes.
const CARRIED_WORK: f64 = 0.4;
/// The bytes of a node of SH waves: its stencil in both precisions, and its matrix while that is factorised.
const SH_NODE_BYTES: f64 = 500.0;
/// What a mesh keeps of each cell's making, and the most that it takes while a plan is chosen, in bytes.
const FILLING_BYTES: [f64; 2] = [6.0, 26.0];
/// The columns on each side of a slab whose cells a rank reads for its sources and receivers.
const POINT_COLUMNS: f64 = 20.0;
/// What one more process takes before it holds anything: the program and Open MPI, as measured.
const RANK_BYTES: f64 = 25e6;
/// The fronts that are in memory at once, in units of the largest.
const LIVE_FRONTS: f64 = 8.0;

/// In visits of a grid's values: its set-up, a residual in double precision, and a Kaczmarz set-up and solve.
const SETUP_VISITS: f64 = 10.0;
const RESIDUAL_VISITS: f64 = 1.3;
const KACZMARZ_VISITS: [f64; 2] = [100.0, 300.0];
/// The passes over single-precision factors that reach 1e-6.
const REFINEMENT_PASSES: f64 = 2.0;
/// How much faster a source passes over the factors in a batch than alone.
const BATCH_SPEED_UP: f64 = 5.0;
/// An estimate of the share of a pass that is left after pruning, for a few sources and a line of receivers along the surface.
const PRUNED_SHARE: f64 = 0.25;

/// The bytes of a real and of a complex number in double precision, and of a column's index.
const DOUBLE: f64 = 8.0;
const COMPLEX_DOUBLE: f64 = 16.0;
const INDEX: f64 = 4.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cost {
    pub setup: Work,
    /// For each source.
    pub solve: Work,
    pub bytes: f64,
}

impl Cost {
    /// That of a slab which is this `share` of the grid.
    fn times(self, share: f64) -> Self {
        Self { setup: self.setup * share, solve: self.solve * share, bytes: self.bytes * share }
    }

    /// Adds a part that each solve uses so many `times`.
    fn include(&mut self, part: Self, times: f64) {
        *self = Self {
            setup: self.setup + part.setup,
            solve: self.solve + part.solve * times,
            bytes: self.bytes + part.bytes,
        };
    }
}

/// What a scheme's operator keeps for a mesh.
pub(super) struct Storage {
    /// The real numbers of a cell's inertia.
    pub inertia: usize,
    pub has_slopes: bool,
    /// The share of the cells with a coefficient for each term.
    pub tabulated: f64,
    /// Whether most cells are isotropic boxes.
    pub is_simple: bool,
    pub is_symmetric: bool,
}

/// The sizes that a plan's precision and the model's physics set.
struct Sizes {
    /// 0 in 2D and 1 in 3D.
    kind: usize,
    /// The bytes of a complex number in the working precision.
    complex: f64,
    /// Those of a stored inverse's or a factor's, where three digits will do.
    compact: f64,
    /// The triangular factors of a matrix.
    sides: f64,
    /// The real numbers in the tables of the true operator, and of one that drops its anisotropy, by cell.
    tables: [f64; 2],
    /// Those that the true operator keeps in double precision.
    doubled: f64,
    /// Whether most of the true operator's cells are isotropic boxes.
    is_simple: bool,
    /// Whether multigrid takes bundles.
    bundles: bool,
}

/// The length of a vector on the blocks with these grids.
pub(super) fn values(grids: &[Grid]) -> f64 {
    grids.iter().map(|grid| grid.layout().size() as f64).sum()
}

fn cells(grids: &[Grid]) -> f64 {
    grids.first().map_or(0.0, |grid| values(grids) / (grid.dimension() + 1) as f64)
}

/// The one box that costs as much to factorise as a stack: it has all its rows, and as many cells.
fn equal_box(grids: &[Grid]) -> [usize; 3] {
    let top = grids[0].cells();
    let sideways = grids[0].dimension() - 1;
    let rows: usize = grids.iter().map(|grid| grid.cells()[Z]).sum();
    let filled = grids.iter().map(|grid| grid.cell_count()).sum::<usize>() as f64 / (top[X] * top[Y] * rows) as f64;
    let side = |axis: usize| (top[axis] as f64 * filled.powf(1.0 / sideways as f64)).round().max(1.0) as usize;
    [side(X), side(Y), rows]
}

impl Sizes {
    fn new(plan: &Plan, planner: &Planner<'_>) -> Self {
        let setting = &planner.mesh.setting;
        let Storage { inertia, has_slopes, tabulated, is_simple, is_symmetric } = planner.family.storage(planner);
        let kind = setting.dimension() - 2;
        let parts = 1 + usize::from(setting.model.attenuation.is_some());
        let sloping = usize::from(has_slopes) * SLOPING_MODULI[kind];
        let table = |tabulated: f64| {
            let more = tabulated * (ANISOTROPIC_MODULI[kind] - ISOTROPIC_MODULI[kind]) as f64;
            parts as f64 * ((ISOTROPIC_MODULI[kind] + sloping) as f64 + more) + inertia as f64
        };
        let exact = table(tabulated);
        let (complex, compact) = if plan.precision == Precision::Mixed { (8.0, 4.0) } else { (16.0, 16.0) };
        Self {
            kind,
            complex,
            compact,
            sides: if is_symmetric { 1.0 } else { 2.0 },
            tables: [exact, table(0.0)],
            doubled: if plan.rounded_moduli { (parts * sloping + inertia) as f64 } else { exact },
            is_simple,
            bundles: plan.has_bundles(),
        }
    }

    /// The entries of one vector of a sweep: a field's, or a bundle's.
    fn swept(&self, grids: &[Grid]) -> f64 {
        if self.bundles { grids.iter().map(|&grid| BundleLayout::new(grid).size() as f64).sum() } else { values(grids) }
    }

    /// The entries of one vector of work space. Sources that are left over from bundles have their own.
    fn work_space(&self, grids: &[Grid]) -> f64 {
        self.swept(grids) + f64::from(self.bundles) * values(grids)
    }

    fn substitution(&self, entries: f64) -> Work {
        if self.bundles { Kind::BundleSubstitution } else { Kind::Substitution }.times(entries)
    }

    /// The assembled matrix, and the probes that it is read from.
    fn assembly(&self, grids: &[Grid]) -> f64 {
        values(grids)
            * (PROBES[self.kind] * self.complex + self.sides * ROW_ENTRIES[self.kind] * (self.complex + INDEX))
    }

    /// The exact relaxation around a staircase, priced as one flat slab.
    fn band(&self, grid: Grid, staircase_columns: usize, reach: usize) -> Cost {
        let [nx, ny, nz] = grid.cells();
        let columns = (staircase_columns * (2 * reach + 1)).min(nx * ny);
        let thickness = nz.min(2 * reach + 3);
        let shape = if grid.dimension() == 2 {
            vec![columns, thickness]
        } else {
            vec![columns.isqrt(), columns.isqrt(), thickness]
        };
        Grid::new(&shape).map_or(Cost::default(), |slab| self.factorisation(&[slab], false))
    }

    /// The line relaxation of so many cells.
    fn lines(&self, cells: f64) -> Cost {
        let entries = LINE_ENTRIES[self.kind] * cells;
        Cost { setup: Kind::Entry.times(entries), solve: self.substitution(entries), bytes: self.complex * entries }
    }

    fn factorisation(&self, grids: &[Grid], bfloat16: bool) -> Cost {
        let factor = coarse_direct::Cost::of_box(equal_box(grids), grids[0].dimension() + 1);
        let mut cost = self.factors([factor.entries, factor.operations], bfloat16);
        cost.bytes += self.complex * LIVE_FRONTS * self.sides * factor.largest_front + self.assembly(grids) / 2.0;
        cost
    }

    /// The first rank's solver for the interfaces of a `grid` that is cut into so many `slabs`.
    fn interfaces(&self, grid: Grid, slabs: usize) -> Cost {
        let [entries, unknowns] = interface_sizes(grid, slabs);
        let mut cost = self.factors([entries, entries * unknowns], false);
        // The slabs' Schur complements and their sum each have twice the entries of a factor.
        cost.bytes += 2.0 * entries * (self.complex + self.sides * (self.complex + INDEX));
        cost
    }

    /// Those of which each has so many entries, and takes so many operations.
    fn factors(&self, [each, operations]: [f64; 2], bfloat16: bool) -> Cost {
        let entries = self.sides * each;
        let stored = if bfloat16 { self.compact } else { self.complex };
        // The rates are for single precision, whose complex numbers are as long as a double.
        Cost {
            setup: (Kind::Operation.times(self.sides * operations) + Kind::Entry.times(entries))
                * (self.complex / DOUBLE),
            // A bundle is bound by its arithmetic, and one field by the bytes.
            solve: self.substitution(each * if self.bundles { self.complex } else { stored } / DOUBLE),
            bytes: stored * entries,
        }
    }
}

impl Plan {
    /// That of one rank's `part`.
    pub(super) fn predict(&self, planner: &Planner<'_>, part: &Part) -> Cost {
        let mesh = planner.mesh;
        let grids = &planner.mesh.stack.grids[..];
        let sizes = Sizes::new(self, planner);
        let [filled, planning] = FILLING_BYTES.map(|bytes| bytes * cells(grids) + mesh.setting.model.bytes() as f64);
        let model = match (part.is_split(0), planner.workload.is_in_parts) {
            (false, _) => mesh.setting.model.bytes() as f64,
            (true, false) => filled,
            (true, true) => filled * (part.share(0) + 2.0 * POINT_COLUMNS / grids[0].cells()[X] as f64).min(1.0),
        } + planner.workload.bytes(self.batch, part);
        if mesh.stack.waves == Waves::Sh {
            return self.of_sh(planner, grids[0], &sizes, model);
        }
        let weight = DOUBLE + if self.rounded_moduli { 0.0 } else { COMPLEX_DOUBLE };
        let contacts = planner.sample.contacts * cells(grids) * CONTACT_WEIGHTS[sizes.kind] * weight;
        // The residual and each source's solution. Only a direct batch touches all the pages of its right-hand sides.
        let doubles = match (sizes.bundles, self.fields() as f64) {
            // A bundle's residual makes room for its solutions.
            (true, batch) => 1.1 * sizes.work_space(grids) + sizes.work_space(grids).max((1.0 + batch) * values(grids)),
            (false, 1.0) => 2.1 * values(grids),
            (false, batch) => (1.0 + 2.0 * batch) * values(grids),
        };
        let mut cost = match &self.multigrid {
            Some(multigrid) => self.cycles(planner, &sizes, multigrid, part),
            None => self.direct(planner, grids, &sizes),
        };
        cost.bytes +=
            model + part.share(0) * (contacts + DOUBLE * sizes.doubled * cells(grids) + COMPLEX_DOUBLE * doubles);
        if part.is_split(0) {
            // The planes on their way to and from each side.
            let travelling = (4 * SOLUTION) as f64 / grids[0].cells()[X] as f64 * sizes.swept(&grids[..1]);
            cost.bytes += RANK_BYTES + COMPLEX_DOUBLE * travelling;
            if part.is_first || !planner.workload.is_in_parts {
                cost.bytes = cost.bytes.max(planning);
            }
        }
        if sizes.bundles {
            // The work so far is a whole bundle's. The sources that are left over cost at most one more.
            let left_over = (planner.solves % BUNDLE) as f64 / FEWEST_BUNDLED as f64;
            cost.solve = cost.solve * (((planner.solves / BUNDLE) as f64 + left_over.min(1.0)) / planner.solves as f64);
        }
        cost
    }

    /// The wavefields that it holds at once.
    fn fields(&self) -> usize {
        if self.is_for_data_only { 1 } else { self.batch }
    }

    /// The direct solves for one source, where a `pass` over the factors of one alone takes this work, and a `residual` that.
    fn direct_solves(&self, planner: &Planner<'_>, pass: Work, residual: Work) -> Work {
        let pass = if self.batch > 2 { pass * BATCH_SPEED_UP.recip() } else { pass };
        let passes = if self.precision == Precision::Mixed { REFINEMENT_PASSES } else { 1.0 };
        let whole_passes = passes - f64::from(planner.is_data_only && self.may_prune());
        (pass + residual) * whole_passes + pass * PRUNED_SHARE * (passes - whole_passes)
    }

    /// With a `model` of so many bytes.
    fn of_sh(&self, planner: &Planner<'_>, grid: Grid, sizes: &Sizes, model: f64) -> Cost {
        let nodes = Waves::Sh.size(grid) as f64;
        let factor = coarse_direct::Cost::of_box(grid.cells(), 1);
        let vectors = (1 + 2 * self.fields()) as f64 * COMPLEX_DOUBLE + 2.0 * self.batch as f64 * sizes.complex;
        let length = sizes.complex / DOUBLE;
        Cost {
            setup: (Kind::Operation.times(factor.operations) + Kind::Entry.times(factor.entries)) * length,
            solve: self.direct_solves(
                planner,
                Kind::Substitution.times(length * factor.entries),
                Kind::Visit.times(RESIDUAL_VISITS * nodes),
            ),
            bytes: model
                + sizes.complex * (factor.entries + LIVE_FRONTS * factor.largest_front)
                + nodes * (SH_NODE_BYTES + vectors),
        }
    }

    fn direct(&self, planner: &Planner<'_>, grids: &[Grid], sizes: &Sizes) -> Cost {
        let factors = sizes.factorisation(grids, false);
        let lanes = if self.batch > 2 { coarse_direct::Direct::<f32>::BATCH } else { 1 };
        let solve = self.direct_solves(planner, factors.solve, Kind::Visit.times(RESIDUAL_VISITS * values(grids)));
        let work_space =
            sizes.complex * (values(grids) * (self.batch + lanes) as f64 + sizes.tables[0] / 2.0 * cells(grids));
        Cost { setup: factors.setup, solve, bytes: factors.bytes + work_space }
    }

    fn cycles(&self, planner: &Planner<'_>, sizes: &Sizes, multigrid: &Multigrid, part: &Part) -> Cost {
        let mut cost = Cost::default();
        let mut visits = self.cycle_terms.iter().zip(CYCLE_RATES).map(|(term, rate)| term * rate).sum::<f64>();
        if !multigrid.finest().terms.anisotropy {
            cost.bytes += part.share(0) * sizes.complex * sizes.tables[0] / 2.0 * cells(&planner.mesh.stack.grids);
        }
        for level in &multigrid.levels {
            visits *= level.repeats() as f64;
            let steps = if level.depth == 0 { self.restart } else { level.most_repeats() };
            cost.include(sizes.level(planner, level, steps).times(part.share(level.depth)), visits);
            cost.include(sizes.bands(planner, level).times(part.is_first.into()), 2.0 * visits);
            if part.is_split(level.depth) {
                // The next level's right-hand side and correction, once more in its own slabs.
                cost.bytes += part.share(level.depth + 1) * 2.0 * sizes.complex * sizes.work_space(&level.next_grids());
            }
        }
        let last = &multigrid.deepest().next_grids();
        let [setup, solve] = KACZMARZ_VISITS.map(|visits| Kind::Visit.times(visits * values(last)));
        let bottom = match multigrid.coarsest.solver {
            Coarsest::Direct => sizes.factorisation(last, multigrid.coarsest.bfloat16_factors),
            Coarsest::Kaczmarz => Cost { setup, solve, bytes: 2.0 * sizes.assembly(last) },
        };
        let depth = multigrid.levels.len();
        cost.include(bottom.times(part.share(depth)), visits);
        cost.include(sizes.interfaces(last[0], multigrid.ranks_on(depth)).times(part.is_first.into()), visits);
        cost
    }
}

impl Sizes {
    /// One cycle on a level, without the grids below it. The Krylov method around it takes so many `steps`.
    fn level(&self, planner: &Planner<'_>, level: &LevelPlan, steps: usize) -> Cost {
        let grid = level.grid();
        let sample = &planner.sample;
        let dimension = grid.dimension();
        let top = &[grid];
        let all = &level.grids();
        let is_simple = self.is_simple || !level.terms.anisotropy || !level.terms.gentle_slopes;
        let kind = match (is_simple, planner.mesh.top().geometry.rows.level) {
            (false, false) if self.bundles => Kind::SlopingBundleVisit,
            _ if self.bundles => Kind::BundleVisit,
            (true, _) => Kind::Visit,
            (false, true) => Kind::AnisotropicVisit,
            (false, false) => Kind::SlopingVisit,
        };
        let smoothed = if level.relaxes_carried() { &all[..] } else { top };
        let sweeps = level.sweeps[0] + level.sweeps[1];
        let work = ((dimension - 1) * sweeps) as f64 * (1.0 + f64::from(level.contrasts) * CONTRAST_WORK);

        let unknowns = (2 * dimension + 1) as f64;
        let inverse = match level.block {
            Block::Dense => self.sides * unknowns * (unknowns + 1.0) / 2.0,
            _ => 4.0 * unknowns - 3.0,
        };
        // Deeper levels share the tables of the blocks that they carry.
        let tabulated = if level.depth == 0 { &all[..] } else { top };
        let table = self.tables[usize::from(!level.terms.anisotropy)];
        let stored = self.complex * (table / 2.0 + 1.0) * cells(tabulated) + self.compact * inverse * cells(smoothed);
        // The Krylov vectors and a residual. An energy norm has two more, and its real weights.
        let own_vectors = (2 * steps + 2) as f64 + 2.5 * f64::from(level.has_energy_norm());
        let vectors = own_vectors * self.work_space(all) + 2.0 * self.work_space(&level.next_grids());
        let merged = if level.joins { self.work_space(&[level.coarsening.coarse()]) } else { 0.0 };
        let matrix = if level.order == Order::Lexicographic { 2.0 * self.assembly(top) } else { 0.0 };
        let trust = f64::from(level.contrasts) * sample.contacts * cells(top) * TRUST_BYTES[self.kind];
        let mut cost = Cost {
            setup: Kind::Visit.times(SETUP_VISITS * values(top)),
            solve: kind.times(work * (self.swept(top) + CARRIED_WORK * self.swept(&level.carried))),
            bytes: stored + self.complex * (vectors + merged) + matrix + trust,
        };
        let flat = sample.flat.max(level.flat_rows as f64 / grid.cells()[Z] as f64);
        cost.include(self.lines(flat * cells(top)), 2.0);
        cost
    }

    /// One exact relaxation around a level's staircases.
    fn bands(&self, planner: &Planner<'_>, level: &LevelPlan) -> Cost {
        if level.band == 0 {
            return Cost::default();
        }
        // A wall is priced as if it lay flat.
        let flat = planner.sample.staircase_columns + planner.sample.wall_faces / (2 * level.band + 1);
        self.band(level.grid(), (flat >> (level.rank * (level.grid().dimension() - 1))) + 1, level.band)
    }
}
