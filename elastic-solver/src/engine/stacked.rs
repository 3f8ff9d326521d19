//! Multigrid on a stack of blocks, in which each block joins at the level whose columns are its own.
//!
//! Only the top block is coarsened. The others are *carried* to the next level as they are. Once the top block has the
//! columns of the next, the two become one grid. It is a fast adaptive composite grid method.
//!
//! Ranks that share a level build it as a stack too, even of one block. Each restricts its own slab, and the result is then
//! [regrouped](Regrouped) into the slabs of the next level.

use std::sync::{Arc, Mutex, PoisonError};

use elastic_operator::{Medium, Operator};
use mac_grid::{Grid, Z};
use mg_cycle::{Level, Visit};
use stencil_core::{Guess, KrylovVector, LinearOperator, Real, Smoother, Transfer, Vector};

use super::coarsest::{bundled, factorise};
use super::flat::{Flat, OnePiece};
use super::levels::{GridBuilder, Pieces, Recipe, STAIRCASE_SHIFT, visited};
use super::regrouped::Regrouped;
use super::substructured::substructured;
use super::twin::Twin;
use super::{Float, StackSolver};
use crate::Error;
use crate::plan::LevelPlan;
use crate::stack::{Operators, Slabs, Stack, Stacked, Width};

type Cycles<T> = Twin<Level<T, Stacked<T>>>;

/// A block under the top one, with its unshifted operator.
type Carried<'a, T> = (GridBuilder<'a, T>, Arc<Operator<T>>);

/// The blocks of one level, while it is being built.
struct StackBuilder<'a, T: Float> {
    stack: Stack,
    top: GridBuilder<'a, T>,
    below: Vec<Carried<'a, T>>,
}

impl<T: Float> Recipe<'_, T> {
    /// The cycle on the finest grids, whose media and unshifted operators are given.
    pub(super) fn stacked_cycles(self, media: Vec<Medium>, operators: &Operators<T>) -> Result<Cycles<T>, Error> {
        let blocks = media.into_iter().zip(operators.stack.slabs.clone()).zip(&operators.blocks);
        let mut below: Vec<_> = blocks.map(|(own, of)| self.finest(own, of)).collect();
        let (top, operator) = below.remove(0);
        StackBuilder { stack: operators.stack.clone(), top, below }.levels(self.plan.finest(), &operator)
    }
}

/// The operators of a level, with the shift of `level` in the blocks `below` the `top` one.
fn shifted<T: Float>(
    stack: &Stack,
    top: Arc<Operator<T>>,
    below: &[Carried<'_, T>],
    level: &LevelPlan,
) -> Operators<T> {
    // They hold no fluid, and so no staircase.
    let below = below.iter().map(|(builder, operator)| builder.shifted(operator, level, 0.0));
    Operators { stack: stack.clone(), blocks: [top].into_iter().chain(below).collect() }
}

impl<'a, T: Float> StackBuilder<'a, T> {
    /// The cycle on these grids, of which the top one has the unshifted `operator`.
    fn levels(self, level: &LevelPlan, operator: &Arc<Operator<T>>) -> Result<Cycles<T>, Error> {
        let Self { stack, top, mut below } = self;
        let Pieces { relaxed, tools, mut coarse } = top.pieces(level, operator)?;
        let relaxed = shifted(&stack, relaxed, &below, level);
        let merged = coarse.medium.grid();
        let merged_first = coarse.slab.first();
        let mut tools = tools.map(|_, (smoother, transfer)| (vec![smoother], transfer));
        for (builder, operator) in below.iter().filter(|_| level.relaxes_carried()) {
            tools = tools.zip(builder.carried_smoothers(level, operator)?).map(|_, ((mut all, transfer), own)| {
                all.push(own);
                (all, transfer)
            });
        }
        if level.joins {
            let GridBuilder { medium: mut lower, slab, .. } = below.remove(0).0;
            if !coarse.recipe.plan.terms(level.depth + 1).anisotropy {
                lower = lower.without_anisotropy();
            }
            // The lower block's halo is wider.
            let widened =
                (!slab.is_whole()).then(|| coarse.slab.moved(&coarse.medium, &slab.slabs, Some(&slab))).flatten();
            let joined = widened.as_ref().unwrap_or(&coarse.medium).stacked_on(&lower);
            coarse = GridBuilder::new((joined, slab), level, coarse.recipe);
        }
        let next = stack.topped((coarse.medium.grid(), coarse.slab.clone()), 1 + usize::from(level.joins));
        let builder = Self { stack: next.clone(), top: coarse, below };
        let coarse_solvers = if next.is_whole() { builder.coarse_solvers(level) } else { builder.regrouped(level) }?;
        let levels = tools.zip(coarse_solvers).map(|width, ((smoothers, transfer), coarse_solver)| {
            let smoother = StackSmoother::new(smoothers, &relaxed, width);
            let joining = level.joins.then(|| Joining {
                grid: merged,
                offset: merged_first - next.slabs[0].first(),
                vector: Mutex::new(Vector::zeros(width.size(merged))),
            });
            let transfer = StackTransfer { top: transfer, width, fine: stack.clone(), coarse: next.clone(), joining };
            let cycle = Level::new(relaxed.on(width), Box::new(smoother), Box::new(transfer), coarse_solver);
            cycle.map(|cycle| cycle.sweeps(level.sweeps[0], level.sweeps[1]))
        });
        levels.transpose().map_err(|error| Error::input("transfer", error))
    }

    /// The [solver](Self::coarse_solvers) on these grids, but on the slabs that the plan gives them.
    fn regrouped(self, above: &LevelPlan) -> Result<Twin<StackSolver<T>>, Error> {
        let Self { stack, top, below } = self;
        let recipe @ Recipe { plan, scheme, bundles, .. } = top.recipe;
        let depth = above.depth + 1;
        let whole = || stack.slabs.iter().map(|slab| Slabs::whole(slab.slabs.width())).collect();
        let slabs: Vec<Slabs> = plan.slabs.get(depth).cloned().unwrap_or_else(whole);
        let holders = stack.ranks().part(slabs[0].holders(stack.ranks().size()));
        let inner = holders.map(|holders| stack.cut(&holders.on_grid(depth), &slabs));
        let moved = |builder: GridBuilder<'a, T>, block: usize| {
            let slab = inner.as_ref().map(|inner| &inner.slabs[block]);
            builder.slab.moved(&builder.medium, &slabs[block], slab).zip(slab.cloned())
        };
        let top = moved(top, 0);
        let carried = |(block, (builder, operator)): (usize, Carried<'a, T>)| {
            if *builder.slab.slabs == slabs[block] {
                return Some((builder, operator));
            }
            let own = moved(builder, block)?;
            let operator = Arc::new(Operator::new(&own.0, scheme));
            Some(recipe.finest(own, &operator))
        };
        let below = (1..).zip(below).filter_map(carried).collect();
        let build =
            |(stack, top)| Self { stack, top: GridBuilder::new(top, above, recipe), below }.coarse_solvers(above);
        let solvers = match stack.ranks().agree(inner.clone().zip(top).map(build).transpose())? {
            Some(solvers) => solvers.map(|_, solver| Some(solver)),
            None => Twin { single: None, bundle: bundles.then_some(None) },
        };
        Ok(solvers.map(|width, solver| {
            Box::new(Regrouped::of_stack((&stack, width), &slabs, solver.zip(inner.as_ref()))) as _
        }))
    }

    /// The solver on these grids for the correction of the level `above`.
    fn coarse_solvers(self, above: &LevelPlan) -> Result<Twin<StackSolver<T>>, Error> {
        if self.below.is_empty() && self.stack.is_whole() {
            return Ok(self.top.coarse_solvers(above)?.map(|_, solver| Box::new(OnePiece(solver)) as _));
        }
        let Recipe { scheme, plan, bundles, .. } = self.top.recipe;
        let builders = [&self.top].into_iter().chain(self.below.iter().map(|(builder, _)| builder));
        let Some(level) = plan.levels.get(above.depth + 1) else {
            let media: Vec<Medium> = builders.map(|builder| builder.shifted_medium(above)).collect();
            let operators = Operators::new(self.stack.clone(), &media, scheme);
            if !self.stack.is_whole() {
                return substructured(&operators, plan.coarsest.bfloat16_factors, bundles);
            }
            let direct = factorise(&operators, plan.coarsest.bfloat16_factors)?;
            let bundle = bundles.then(|| Flat::new(bundled(&direct, &self.stack), &self.stack, Width::Bundle));
            let single = Box::new(Flat::new(direct, &self.stack, Width::Single));
            return Ok(Twin { single, bundle: bundle.map(|solver| Box::new(solver) as _) });
        };
        let operator = Arc::new(Operator::new(&self.top.medium, scheme));
        let wanted = shifted(&self.stack, self.top.shifted(&operator, above, STAIRCASE_SHIFT), &self.below, above);
        let stiffnesses: Option<Vec<_>> = builders.map(|builder| builder.stiffness.clone()).collect();
        let stiffnesses = stiffnesses.filter(|_| level.has_energy_norm());
        Ok(self.levels(level, &operator)?.map(|width, cycle| {
            // Each block has the cells of the next level.
            let weights = stiffnesses.as_ref().map(|all| {
                all.iter().zip(level.depth..).flat_map(|(own, depth)| own.energy_weights(depth, width)).collect()
            });
            visited(Visit::new(cycle, wanted.on(width), level.depth), level, weights, None)
        }))
    }
}

/// Relaxes one block after another, downwards. A sweep from zero takes only the top one.
struct StackSmoother<T: Real> {
    stack: Stack,
    width: Width,
    /// Those of the blocks that are relaxed, from the top.
    smoothers: Vec<Box<dyn Smoother<T>>>,
    operators: Vec<Arc<dyn LinearOperator<T>>>,
    /// Work space for the lower blocks, whose right-hand sides lie in the caller's.
    residual: Mutex<Stacked<T>>,
}

impl<T: Real> StackSmoother<T> {
    fn new(smoothers: Vec<Box<dyn Smoother<T>>>, operators: &Operators<T>, width: Width) -> Self {
        let stack = operators.stack.clone();
        let operators = operators.blocks.iter().map(|own| width.operator(own)).collect();
        Self { residual: Mutex::new(stack.zeros(width)), stack, width, smoothers, operators }
    }
}

impl<T: Real> Smoother<T, Stacked<T>> for StackSmoother<T> {
    fn smooth(
        &self,
        _: &dyn LinearOperator<T, Stacked<T>>,
        x: &mut Stacked<T>,
        rhs: &Stacked<T>,
        guess: Guess,
        scratch: &mut Stacked<T>,
    ) {
        let relax = |k: usize, x: &mut Stacked<T>, rhs: &Stacked<T>, scratch: &mut Stacked<T>| {
            let x = &mut x.pieces_mut()[k];
            let scratch = &mut scratch.pieces_mut()[k];
            self.smoothers[k].smooth(&*self.operators[k], x, &rhs.pieces()[k], guess, scratch);
        };
        relax(0, x, rhs, scratch);
        if guess == Guess::Zero {
            return x.pieces_mut()[1..].iter_mut().for_each(Vector::clear);
        }
        let residual = &mut *self.residual.lock().unwrap_or_else(PoisonError::into_inner);
        for above in 0..self.smoothers.len() - 1 {
            // The forces of the block above join this one's right-hand side. The top block's sweep has left its last residual,
            // which serves as well as a new one.
            if above > 0 {
                self.operators[above].residual(
                    &mut scratch.pieces_mut()[above],
                    &rhs.pieces()[above],
                    &x.pieces()[above],
                );
            }
            scratch.pieces_mut()[above + 1].update(0.0, 1.0, &rhs.pieces()[above + 1]);
            self.stack.fold_under(above, self.width, scratch);
            relax(above + 1, x, scratch, residual);
            self.stack.fill_under(above, self.width, x);
        }
    }
}

/// The transfer of the top block, and plain copies of the others.
struct StackTransfer<T: Real> {
    top: Box<dyn Transfer<T>>,
    width: Width,
    fine: Stack,
    coarse: Stack,
    /// If the second block joins the first.
    joining: Option<Joining<T>>,
}

/// The first block's own coarse grid, and a vector on it. Its ghost row is the second block's first row.
struct Joining<T: Real> {
    grid: Grid,
    /// The planes that the second block's slab has before it.
    offset: usize,
    vector: Mutex<Vector<T>>,
}

impl<T: Real> StackTransfer<T> {
    /// The blocks at the bottom that both levels have.
    fn carried(&self) -> usize {
        self.coarse.grids.len() - 1
    }

    /// The rows of points in the second fine block.
    fn second_rows(&self) -> usize {
        self.fine.grids[1].cells()[Z] + 1
    }

    fn copy_carried(&self, to: &mut Stacked<T>, keep: f64, from: &Stacked<T>) {
        let pairs = to.pieces_mut().iter_mut().rev().zip(from.pieces().iter().rev());
        pairs.take(self.carried()).for_each(|(to, from)| to.update(keep, 1.0, from));
    }

    fn interpolate(&self, fine: &mut Stacked<T>, coarse: &Stacked<T>, add: bool) {
        self.copy_carried(fine, f64::from(add), coarse);
        let prolong = |fine: &mut Vector<T>, coarse: &Vector<T>| match add {
            true => self.top.prolong_add(fine, coarse),
            false => self.top.prolong(fine, coarse),
        };
        let joined = &coarse.pieces()[0];
        let Some(Joining { grid, offset, vector: merged }) = &self.joining else {
            // The ghost row is the same on both levels, and so is copied.
            return prolong(&mut fine.pieces_mut()[0], joined);
        };
        let merged = &mut *merged.lock().unwrap_or_else(PoisonError::into_inner);
        let rows = grid.cells()[Z];
        self.width.copy_rows((merged, *grid, [0, 0]), (joined, self.coarse.grids[0], [*offset, 0]), rows, false);
        prolong(&mut fine.pieces_mut()[0], merged);
        let second = (&mut fine.pieces_mut()[1], self.fine.grids[1], [0, 0]);
        self.width.copy_rows(second, (joined, self.coarse.grids[0], [0, rows - 1]), self.second_rows(), add);
        self.fine.fill_under(0, self.width, fine);
    }
}

impl<T: Real> Transfer<T, Stacked<T>> for StackTransfer<T> {
    fn fine_size(&self) -> usize {
        self.fine.size(self.width)
    }

    fn coarse_size(&self) -> usize {
        self.coarse.size(self.width)
    }

    fn new_coarse_vector(&self) -> Stacked<T> {
        self.coarse.zeros(self.width)
    }

    fn restrict(&self, coarse: &mut Stacked<T>, fine: &Stacked<T>) {
        self.copy_carried(coarse, 0.0, fine);
        let joined = &mut coarse.pieces_mut()[0];
        let Some(Joining { grid, offset, vector: merged }) = &self.joining else {
            self.top.restrict(joined, &fine.pieces()[0]);
            return self.coarse.fold_under(0, self.width, coarse);
        };
        let merged = &mut *merged.lock().unwrap_or_else(PoisonError::into_inner);
        let ghost = grid.cells()[Z] - 1;
        let whole = self.coarse.grids[0];
        self.top.restrict(merged, &fine.pieces()[0]);
        self.width.copy_rows((joined, whole, [*offset, 0]), (merged, *grid, [0, 0]), ghost, false);
        self.width.copy_rows(
            (joined, whole, [0, ghost]),
            (&fine.pieces()[1], self.fine.grids[1], [0, 0]),
            self.second_rows(),
            false,
        );
        self.width.copy_rows((joined, whole, [*offset, ghost]), (merged, *grid, [0, ghost]), 1, true);
    }

    fn prolong(&self, fine: &mut Stacked<T>, coarse: &Stacked<T>) {
        self.interpolate(fine, coarse, false);
    }

    fn prolong_add(&self, fine: &mut Stacked<T>, coarse: &Stacked<T>) {
        self.interpolate(fine, coarse, true);
    }
}
