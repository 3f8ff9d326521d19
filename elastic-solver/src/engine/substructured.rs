//! The direct solver of a coarsest grid that ranks share. Each eliminates the interior of its slab, and the first solves for the
//! *interfaces* between the slabs. That is the whole grid's nested dissection, with its first cuts given.

use std::ops::Range;

use coarse_direct::{Direct, Substructure, Symmetry};
use mac_grid::X;
use stencil_core::simd::BUNDLE;
use stencil_core::{Complex, KrylovVector, LinearOperator, Preconditioner, Real, SparseMatrix, Vector, widen};

use super::coarsest::{bundle_starts, symmetry};
use super::twin::Twin;
use super::{Float, StackSolver};
use crate::ranks::{Errand, Planes, Route};
use crate::stack::{Operators, Stack, Stacked, Width};
use crate::{Error, Ranks};

/// How one rank's unknowns divide, by their numbers in its stack.
struct Division {
    /// Its interior, then the interface at its first cut, and that at its second.
    unknowns: Vec<usize>,
    /// Where the interface at each cut starts among all, and where the last ends. The grid's two ends have empty ones.
    starts: Vec<usize>,
}

impl Division {
    /// An interface is the plane on a cut, and those unknowns of the plane before it that the `matrix` couples to the plane after it.
    fn new<T: Real>(stack: &Stack, matrix: &SparseMatrix<T>) -> Self {
        let (ranks, slab) = (stack.ranks(), &stack.slabs[0]);
        let planes: Vec<usize> = stack.unknowns().map(|(_, _, n)| n[X] as usize).collect();
        let in_planes = |wanted: Range<usize>| (0..planes.len()).filter(|&i| wanted.contains(&planes[i])).collect();
        let candidates = |cut: usize| -> Vec<usize> { in_planes(cut.saturating_sub(1)..cut + 1) };
        let Range { start, end } = slab.columns();
        let mut is_shared: Vec<bool> = planes.iter().map(|&x| x == start).collect();
        for i in (0..planes.len()).filter(|&i| planes[i].abs_diff(start) == 1) {
            for j in matrix.row(i).iter().map(|entry| entry.0 as usize).filter(|&j| planes[i] + planes[j] == 2 * start)
            {
                is_shared[if planes[i] < start { i } else { j }] = true;
            }
        }
        // The rank after a cut has all those rows, and tells the others.
        let each = candidates(start + 1).len();
        let mut marks = vec![0_u8; (ranks.size() + 1) * each];
        if !ranks.is_first() {
            let own = marks[ranks.rank() * each..].iter_mut().zip(candidates(start));
            own.for_each(|(mark, i)| *mark = is_shared[i].into());
        }
        ranks.sum(&mut marks);
        let marked = |cut: usize| marks[cut * each..][..each].iter().map(|&mark| mark == 1);
        let interface =
            |(plane, cut)| candidates(plane).into_iter().zip(marked(cut)).filter(|own| own.1).map(|own| own.0);
        let interfaces: Vec<usize> = [start, end].into_iter().zip(ranks.rank()..).flat_map(interface).collect();
        let mut is_interior: Vec<bool> = planes.iter().map(|x| slab.planes(0).contains(x)).collect();
        interfaces.iter().for_each(|&i| is_interior[i] = false);
        let before = |cut: usize| marks[..cut * each].iter().map(|&mark| usize::from(mark)).sum();
        Self {
            unknowns: (0..planes.len()).filter(|&i| is_interior[i]).chain(interfaces).collect(),
            starts: (0..ranks.size() + 2).map(before).collect(),
        }
    }

    /// Those of all interface unknowns that a rank has.
    fn run(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 2]
    }

    /// This `rank`'s part of its slab's `matrix`. It leaves the entries within its second interface to the next rank.
    fn part<T: Real>(&self, rank: usize, matrix: SparseMatrix<T>) -> SparseMatrix<T> {
        let mut numbers = vec![None; matrix.size()];
        self.unknowns.iter().enumerate().for_each(|(number, &i)| numbers[i] = Some(number));
        let second = self.unknowns.len() - (self.starts[rank + 2] - self.starts[rank + 1]);
        SparseMatrix::from_rows(self.unknowns.len(), |i, row| {
            let entries = matrix.row(self.unknowns[i]).iter();
            let own = entries.filter_map(|&(j, value)| Some((numbers[j as usize]?, widen(value))));
            row.extend(own.filter(|&(j, _)| i.min(j) < second));
        })
    }

    /// Factorises the sum of all ranks' Schur `complements`, which lie end to end.
    fn interfaces<T: Float>(&self, complements: Vec<Complex<T>>, symmetry: Symmetry) -> Result<Direct<T>, Error> {
        let cut_of = |i: usize| self.starts.partition_point(|&start| start <= i) - 1;
        let size = self.starts[self.starts.len() - 1];
        let matrix = SparseMatrix::from_rows(size, |i, row| {
            let first = self.starts[cut_of(i) - 1];
            row.extend((first..self.starts[cut_of(i) + 2]).map(|j| (j, Complex::ZERO)));
            for rank in [cut_of(i) - 1, cut_of(i)] {
                let run = self.run(rank);
                let start: usize = (0..rank).map(|before| self.run(before).len().pow(2)).sum();
                let values = &complements[start + (i - run.start) * run.len()..][..run.len()];
                row[run.start - first..].iter_mut().zip(values).for_each(|(entry, &value)| entry.1 += widen(value));
            }
        });
        drop(complements);
        let positions: Vec<_> = (0..size).map(|i| [cut_of(i) as u32, 0, 0]).collect();
        Direct::factorise_leniently(&matrix, &positions, symmetry).map_err(|_| Error::Singular)
    }
}

/// For the shared `operators` of one block. Single-precision factors of the slabs may be kept in `bfloat16`.
pub(super) fn substructured<T: Float>(
    operators: &Operators<T>,
    bfloat16: bool,
    bundles: bool,
) -> Result<Twin<StackSolver<T>>, Error> {
    let (stack, symmetry) = (&operators.stack, symmetry(operators));
    let ranks = stack.ranks();
    let matrix = operators.assemble();
    let division = Division::new(stack, &matrix);
    let (positions, places) = (stack.positions(), stack.flat_places(Width::Single));
    let (positions, places): (Vec<_>, Vec<_>) = division.unknowns.iter().map(|&i| (positions[i], places[i])).unzip();
    let factorise = if bfloat16 { Substructure::factorise_roughly } else { Substructure::factorise };
    let factors =
        factorise(&division.part(ranks.rank(), matrix), &positions, symmetry, division.run(ranks.rank()).len());
    let (slab, complement) = ranks.agree(factors.map_err(|_| Error::Singular))?;
    let slab = slab.embedded(stack.size(Width::Single), &places);
    let complements = ranks.gather(complement);
    let direct = ranks.agree(ranks.is_first().then(|| division.interfaces(complements, symmetry)).transpose())?;
    let bundle = bundles.then(|| {
        let size = division.run(ranks.size() - 1).end;
        let starts: Vec<usize> = (0..size).map(|i| BUNDLE * i).collect();
        let direct = direct.as_ref().map(|direct| Box::new(direct.bundled(BUNDLE * size, &starts)) as _);
        (slab.bundled(stack.size(Width::Bundle), &bundle_starts(stack)), direct)
    });
    let parts = Twin { single: (slab, direct.map(|direct| Box::new(direct) as _)), bundle };
    Ok(parts.map(|width, (slab, direct)| {
        let interfaces = Interfaces::new(ranks, &division, width, direct);
        Box::new(Substructured { stack: stack.clone(), width, slab, interfaces }) as _
    }))
}

type InterfaceSolver<T> = Box<dyn Preconditioner<T>>;

/// The solve for the interfaces, as one rank takes part in it.
struct Interfaces<T: Real> {
    /// Those of all that each rank has.
    runs: Vec<Range<usize>>,
    /// The entries of one unknown.
    lanes: usize,
    /// The way of this rank's run to the first, where all lie end to end, and back.
    there: (Route, Planes),
    back: (Route, Planes),
    /// On the first rank: the solver, the runs, their sum and its solution.
    first: Option<(InterfaceSolver<T>, [Vector<T>; 3])>,
}

impl<T: Real> Interfaces<T> {
    fn new(ranks: &Ranks, division: &Division, width: Width, solver: Option<InterfaceSolver<T>>) -> Self {
        let lanes = if width == Width::Single { 1 } else { BUNDLE };
        let runs: Vec<_> = (0..ranks.size()).map(|rank| division.run(rank)).collect();
        let start = |rank: usize| runs[..rank].iter().map(Range::len).sum::<usize>();
        let (listed, size) = (start(ranks.size()), runs[ranks.size() - 1].end);
        let on_first = |count: usize| move |rank: usize| 0..if rank == 0 { count } else { 0 };
        let in_list = |rank: usize| start(rank)..start(rank + 1);
        let there = Route::new(ranks, [&in_list, &in_list, &on_first(listed)]);
        let back = Route::new(ranks, [&on_first(size), &on_first(size), &|rank| division.run(rank)]);
        Self {
            there: (there, Planes::from(start(ranks.rank()), lanes)),
            back: (back, Planes::from(runs[ranks.rank()].start, lanes)),
            first: solver.map(|solver| (solver, [listed, size, size].map(|count| Vector::zeros(lanes * count)))),
            runs,
            lanes,
        }
    }

    /// Overwrites this rank's terms of the right-hand side with its run of the solution.
    fn solve(&mut self, own: [&mut [T]; 2]) {
        let whole = Planes::from(0, self.lanes);
        let list = self.first.as_mut().map(|(_, [list, ..])| list.parts_mut()).unwrap_or_default();
        self.there.0.carry(Errand::Move, (list, whole), (own.each_ref().map(|part| &**part), self.there.1));
        if let Some((solver, [list, rhs, solution])) = &mut self.first {
            rhs.clear();
            for (sums, terms) in rhs.parts_mut().into_iter().zip(list.parts()) {
                let places = self.runs.iter().flat_map(|run| whole.places(run));
                places.zip(terms).for_each(|(place, &term)| sums[place] += term);
            }
            solver.precondition(solution, rhs);
        }
        let solution = self.first.as_ref().map(|(_, [.., solution])| solution.parts()).unwrap_or_default();
        self.back.0.carry(Errand::Move, (own, self.back.1), (solution, whole));
    }
}

struct Substructured<T: Real> {
    stack: Stack,
    width: Width,
    slab: Substructure<T>,
    interfaces: Interfaces<T>,
}

impl<T: Real> Preconditioner<T, Stacked<T>> for Substructured<T> {
    fn precondition(&mut self, out: &mut Stacked<T>, rhs: &Stacked<T>) {
        // An interface's right-hand side is summed, so only its owner may give it.
        let owned = self.stack.owned(0, self.width);
        let vector = &mut out.pieces_mut()[0];
        for (to, from) in vector.parts_mut().into_iter().zip(rhs.pieces()[0].parts()) {
            to[..owned.start].fill(T::zero());
            to[owned.clone()].copy_from_slice(&from[owned.clone()]);
            to[owned.end..].fill(T::zero());
        }
        self.slab.solve(vector, &mut |own| self.interfaces.solve(own));
        self.stack.fill(self.width, out);
    }
}
