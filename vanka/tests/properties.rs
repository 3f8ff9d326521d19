//! The tuned smoother against the plain one, and the plain one against a dense solve.

#[path = "../examples/stokes/problem.rs"]
mod problem;

use mac_grid::{BundleLayout, CellBlocks, Grid, Unknowns};
use problem::Stokes;
use proptest::prelude::*;
use stencil_core::{Guess, LinearOperator, Real, Relax, Smoother, Stencil, StencilOperator, Vector};
use test_support::{config, dense_solve, distance, lattices, random_vector};
use vanka::{Block, Colours, Order, PlainVanka, Settings, Vanka};

fn field<T: Real>(grid: Grid, seed: u64) -> Vector<T> {
    let mut field = Vector::zeros(grid.layout().size());
    Unknowns::new(grid).unpack(&mut field, &random_vector(Unknowns::new(grid).count(), seed));
    field
}

fn smoothed<T: Real>(smoother: &dyn Smoother<T>, stokes: &Stokes<T>, guess: Guess) -> Vector<T> {
    let mut x = field(stokes.grid, 1);
    smoother.smooth(stokes, &mut x, &field(stokes.grid, 2), guess, &mut Vector::zeros(stokes.size()));
    x
}

fn bundle<T: Real>(grid: Grid, fields: &[Vector<T>]) -> Vector<T> {
    let mut bundle = Vector::zeros(BundleLayout::new(grid).size());
    BundleLayout::new(grid).pack(&mut bundle, fields, &[1.0; 8]);
    bundle
}

/// The problem on each field of a bundle in turn.
struct EachLane<'a, T>(&'a Stokes<T>);

impl<T: Real> LinearOperator<T> for EachLane<'_, T> {
    fn size(&self) -> usize {
        BundleLayout::new(self.0.grid).size()
    }

    fn apply(&self, out: &mut Vector<T>, x: &Vector<T>) {
        let product = |lane: usize| {
            let mut field = Vector::zeros(self.0.size());
            BundleLayout::new(self.0.grid).unpack(&mut field, x, lane, 1.0);
            test_support::product(self.0, &field)
        };
        *out = bundle(self.0.grid, &(0..8).map(product).collect::<Vec<_>>());
    }
}

/// How far a sweep on a bundle is from sweeps on each of its fields.
fn bundle_error<T: Real>(grid: Grid, settings: Settings, guess: Guess) -> f64 {
    let stokes = Stokes::<T>::new(grid, 0.0);
    let smoother = Vanka::new(&stokes, settings).unwrap();
    let [mut xs, rhs] = [0, 8].map(|first| (first..first + 8).map(|seed| field(grid, seed)).collect::<Vec<_>>());
    let mut x = bundle(grid, &xs);
    let mut scratch = bundle(grid, &xs);
    smoother.bundled().unwrap().smooth(&EachLane(&stokes), &mut x, &bundle(grid, &rhs), guess, &mut scratch);
    for (x, rhs) in xs.iter_mut().zip(&rhs) {
        smoother.smooth(&stokes, x, rhs, guess, &mut Vector::zeros(stokes.size()));
    }
    distance(&x, &bundle(grid, &xs))
}

proptest! {
    #![proptest_config(config(16))]

    #[test]
    fn a_bundle_is_relaxed_as_its_fields_are(
        shape in prop_oneof![prop::collection::vec(1..70_usize, 2), prop::collection::vec(1..19_usize, 3), Just(vec![3, 40, 17])],
        order in prop_oneof![Just(Order::Additive), Just(Order::RedBlack)],
        guess in prop_oneof![Just(Guess::Zero), Just(Guess::Given)],
    ) {
        let grid = Grid::new(&shape).unwrap();
        let settings = Settings::new(Block::Dense, order, 0.4).centre_damping(0.6);
        prop_assert!(bundle_error::<f64>(grid, settings, guess) < 1e-14 && bundle_error::<f32>(grid, settings, guess) < 1e-6);
        prop_assert!(Vanka::new(&Stokes::<f32>::new(Grid::new(&[2, 2]).unwrap(), 0.3), settings).unwrap().bundled().is_none());
    }
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn tuned_sweeps_match_plain_ones(
        shape in prop_oneof![prop::collection::vec(1..90_usize, 2), prop::collection::vec(1..19_usize, 3)],
        block in prop_oneof![Just(Block::Dense), Just(Block::Full), Just(Block::Economic)],
        order in prop_oneof![Just(Order::Additive), Just(Order::RedBlack)],
        guess in prop_oneof![Just(Guess::Zero), Just(Guess::Given)],
        drift in prop_oneof![Just(0.0), Just(0.3)],
    ) {
        let grid = Grid::new(&shape).unwrap();
        let settings = Settings::new(block, order, 0.4).centre_damping(0.6);
        let double = Stokes::<f64>::new(grid, drift);
        let single = Stokes::<f32>::new(grid, drift);
        let plain = smoothed(&PlainVanka::new(grid, &double.matrix, settings), &double, guess);
        prop_assert!(distance(&smoothed(&Vanka::new(&double, settings).unwrap(), &double, guess), &plain) < 1e-13);
        // In single precision the inverses are stored to eight bits.
        prop_assert!(distance(&smoothed(&Vanka::new(&single, settings).unwrap(), &single, guess), &plain) < 2.0 / 256.0);
    }
}

proptest! {
    #![proptest_config(config(24))]

    #[test]
    fn a_colour_is_corrected_alike_in_two_runs_of_planes(
        shape in prop_oneof![prop::collection::vec(1..60_usize, 2), prop::collection::vec(1..15_usize, 3)],
        share in 0.0..1.0,
        colour in 0..2_usize,
    ) {
        let grid = Grid::new(&shape).unwrap();
        let smoother = Vanka::new(&Stokes::<f64>::new(grid, 0.0), Settings::new(Block::Dense, Order::RedBlack, 0.4)).unwrap();
        let [mut whole, mut staged, residual] = [1, 1, 2].map(|seed| field(grid, seed));
        let (end, cut) = (grid.planes().end, (share * (shape[0] + 2) as f64) as usize);
        smoother.correct(&mut whole, &residual, colour, 0..end);
        [cut..end, 0..cut].into_iter().for_each(|planes| smoother.correct(&mut staged, &residual, colour, planes));
        prop_assert!(distance(&staged, &whole) < 1e-15);
    }
}

#[test]
fn one_undamped_sweep_solves_a_single_cell() {
    let stokes = Stokes::<f64>::new(Grid::new(&[1, 1, 1]).unwrap(), 0.3);
    let smoother = PlainVanka::new(stokes.grid, &stokes.matrix, Settings::new(Block::Dense, Order::Lexicographic, 1.0));
    let mut packed = Vector::zeros(7);
    Unknowns::new(stokes.grid).pack(&mut packed, &smoothed(&smoother, &stokes, Guess::Given));
    assert!(distance(&packed, &dense_solve(|i, j| stokes.matrix.entry(i, j), &random_vector(7, 2))) < 1e-13);
}

#[test]
fn structured_inverses_take_the_papers_25_and_19_numbers() {
    let stokes = Stokes::<f32>::new(Grid::new(&[2, 2, 2]).unwrap(), 0.3);
    let numbers = |block| Vanka::new(&stokes, Settings::new(block, Order::RedBlack, 0.5)).unwrap().numbers_per_cell();
    assert_eq!([Block::Dense, Block::Full, Block::Economic].map(numbers), [49, 25, 19]);
}

#[test]
fn the_inverses_take_four_bytes_a_number_in_single_precision() {
    let stokes = Stokes::<f32>::new(Grid::new(&[4, 15]).unwrap(), 0.0);
    let smoother = Vanka::new(&stokes, Settings::new(Block::Dense, Order::RedBlack, 0.5)).unwrap();
    // Four rows, each padded to 16 cells, of symmetric blocks.
    assert_eq!(smoother.bytes(), 4 * 16 * 15 * 4);
    assert!(Vanka::new(&stokes, Settings::new(Block::Dense, Order::Lexicographic, 0.5)).is_err());
}

/// In lexicographic order each cell sees its neighbours' corrections, so the last one's equations hold afterwards.
#[test]
fn an_undamped_lexicographic_sweep_leaves_no_residual_in_the_last_cell() {
    let stokes = Stokes::<f64>::new(Grid::new(&[3, 4]).unwrap(), 0.3);
    let smoother = PlainVanka::new(stokes.grid, &stokes.matrix, Settings::new(Block::Dense, Order::Lexicographic, 1.0));
    let mut residual = Vector::zeros(stokes.size());
    stokes.residual(&mut residual, &field(stokes.grid, 2), &smoothed(&smoother, &stokes, Guess::Given));
    let in_cell = |cell| {
        let places =
            (0..5).map(|a| mac_grid::cell_unknown(stokes.grid, a, cell)).map(|(c, n)| stokes.grid.layout().index(c, n));
        places.map(|place| residual.get(place).norm()).sum::<f64>()
    };
    assert!(in_cell([2, 0, 3]) < 1e-13 && in_cell([0, 0, 0]) > 1e-3);
}

/// The blocks of a problem, times a factor.
struct Scaled<'a>(&'a Stokes<f32>, f32);

impl CellBlocks<f32> for Scaled<'_> {
    fn grid(&self) -> Grid {
        self.0.grid
    }

    fn is_symmetric(&self) -> bool {
        true
    }

    fn cell_blocks(&self, out: &mut [f32], x: isize, y: isize) {
        self.0.cell_blocks(out, x, y);
        out.iter_mut().for_each(|entry| *entry *= self.1);
    }
}

#[test]
fn single_precision_takes_blocks_of_any_scale() {
    let stokes = Stokes::<f32>::new(Grid::new(&[5, 4]).unwrap(), 0.0);
    for block in [Block::Dense, Block::Full, Block::Economic] {
        let corrected = |scale: f32| {
            let smoother = Vanka::new(&Scaled(&stokes, scale), Settings::new(block, Order::Additive, 0.5)).unwrap();
            let mut x = smoothed(&smoother, &stokes, Guess::Zero);
            x *= f64::from(scale);
            x
        };
        // Powers of two change no digit.
        assert!([-90, 90].iter().all(|&power| distance(&corrected(2_f32.powi(power)), &corrected(1.0)) == 0.0));
    }
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn on_a_lattice_the_threaded_sweep_is_the_plain_one(
        lattice in lattices(2..9),
        block in prop_oneof![Just(Block::Dense), Just(Block::Full), Just(Block::Economic)],
        order in prop_oneof![Just(Order::Additive), Just(Order::RedBlack)],
        guess in prop_oneof![Just(Guess::Zero), Just(Guess::Given)],
    ) {
        let equations = |row: usize, column: usize, at: &[f64]| match row == column {
            true => -Stencil::laplacian(lattice.spacing()) + (1.0 + at[0]),
            false => Stencil::forward(row.min(column), 2.0 + row as f64),
        };
        let operator = StencilOperator::varying_system(&lattice, equations).unwrap();
        let settings = Settings::new(block, order, 0.4).centre_damping(0.6);
        let swept = |smoother: &dyn Smoother<f64>| {
            let [mut x, rhs, mut scratch] = [1, 2, 3].map(|seed| random_vector(lattice.size(), seed));
            smoother.smooth(&operator, &mut x, &rhs, guess, &mut scratch);
            x
        };
        let plain = swept(&PlainVanka::for_stencil(&operator, settings));
        prop_assert!(distance(&swept(&*settings.smoother(&operator).unwrap()), &plain) < 1e-13);
    }
}
