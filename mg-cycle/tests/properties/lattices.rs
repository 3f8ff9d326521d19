//! Cycles that the builder makes: on any count of cells, with any sides, and with coefficients that jump.

use std::f64::consts::PI;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use krylov::{Fgmres, Stopping};
use mg_cycle::{Cycle, Level, Multigrid, MultigridError};
use mg_smoothers::{Chebyshev, GaussSeidel, Jacobi};
use proptest::prelude::*;
use stencil_core::Boundary::{Dirichlet, Neumann, Periodic};
use stencil_core::{
    DenseInverse, Guess, Lattice, LinearOperator, PieceError, Preconditioner, Smoother, Stencil, StencilError,
    StencilOperator, SystemStencil, Vector,
};
use test_support::{assert_recovers, config, distance, lattices, noise, product, random_vector};
use vanka::{Block, Order, Settings};

fn poisson(lattice: &Lattice) -> Result<StencilOperator, StencilError> {
    StencilOperator::new(lattice, -Stencil::laplacian(lattice.spacing()))
}

fn stokes(lattice: &Lattice) -> Result<StencilOperator, StencilError> {
    let h = lattice.spacing();
    let block = |row: usize, column: usize| match (row == h.len(), column == h.len()) {
        (false, true) => Stencil::backward(row, h[row]),
        (true, false) => -Stencil::forward(column, h[column]),
        (false, false) if row == column => -Stencil::laplacian(h),
        _ => Stencil::default(),
    };
    StencilOperator::new(lattice, SystemStencil::from_fn(h.len() + 1, block))
}

/// For a right-hand side in the operator's range, so that it may be singular.
fn iterations(operator: &StencilOperator, multigrid: Multigrid<'_>) -> usize {
    let rhs = product(operator, &random_vector(operator.size(), 1));
    let mut cycle = multigrid.build().unwrap();
    let mut x = Vector::zeros(rhs.len());
    Fgmres::on(operator).preconditioner(&mut cycle).tolerance(1e-10).solve(&mut x, &rhs).unwrap().iterations
}

proptest! {
    #![proptest_config(config(48))]

    /// Ten digits in fifteen cycles is a factor of 0.2 each.
    #[test]
    fn poisson_converges_on_any_lattice(lattice in lattices(17..40).prop_filter("scalar", |own| own.components() == 1)) {
        let operator = poisson(&lattice).unwrap();
        let smoother = GaussSeidel::red_black();
        let counts = [
            iterations(&operator, Multigrid::galerkin(&operator, smoother)),
            iterations(&operator, Multigrid::rediscretised(&lattice, poisson, smoother)),
            iterations(&operator, Multigrid::galerkin(&operator, Chebyshev::new(3)).cycle(Cycle::F)),
        ];
        prop_assert!(counts.iter().all(|&count| count <= 15), "{counts:?}");
    }
}

#[test]
fn the_error_of_poisson_falls_as_the_square_of_the_spacing() {
    let error = |cells: usize| {
        let lattice = Lattice::centres(&[cells; 2], Dirichlet).unwrap().with_spacing(&[1.0 / cells as f64]).unwrap();
        let exact = lattice.field::<f64, _>(|_, at| (PI * at[0]).sin() * (2.0 * PI * at[1]).sin());
        let mut rhs = exact.clone();
        rhs *= 5.0 * PI * PI;
        let mut cycle = Multigrid::rediscretised(&lattice, poisson, GaussSeidel::red_black()).build().unwrap();
        let mut x = Vector::zeros(rhs.len());
        (0..15).for_each(|_| cycle.improve(&mut x, &rhs, Guess::Given));
        distance(&x, &exact)
    };
    assert!((error(51) / error(102) - 4.0).abs() < 0.01 && error(102) < 3e-4);
}

#[test]
fn stokes_converges_on_any_grid_with_any_sides() {
    for cells in [&[32, 32][..], &[128, 128], &[45, 71], &[16, 16, 16], &[13, 18, 21]] {
        for boundary in [Dirichlet, Periodic] {
            let lattice = Lattice::staggered(cells, boundary).unwrap().with_spacing(&[1e-3]).unwrap();
            let vanka = Settings::new(Block::Full, Order::RedBlack, 0.7);
            let multigrid = Multigrid::rediscretised(&lattice, stokes, vanka).sweeps(2, 2).cycle(Cycle::F);
            let count = iterations(&stokes(&lattice).unwrap(), multigrid);
            assert!(count <= 15, "{cells:?}, {boundary:?}: {count}");
        }
    }
}

#[test]
fn galerkin_grids_carry_a_coefficient_that_varies_a_hundredfold_at_random() {
    for cells in [&[96, 96][..], &[32, 32, 32]] {
        let lattice = Lattice::centres(cells, Dirichlet).unwrap();
        let patch = |at: &[f64]| at.iter().fold(0, |key, x| 100 * key + (x / 7.0) as usize);
        let flux = |at: &[f64], axis: usize, way: f64| {
            let face: Vec<f64> = (0..at.len()).map(|k| at[k] + f64::from(k == axis) * way / 2.0).collect();
            100_f64.powf(noise(1, patch(&face)))
        };
        let diffusion = |at: &[f64]| {
            let along = |k| Stencil::backward(k, 1.0) * flux(at, k, -1.0) - Stencil::forward(k, 1.0) * flux(at, k, 1.0);
            (0..at.len()).map(along).sum()
        };
        let operator = StencilOperator::varying(&lattice, diffusion).unwrap();
        let count = iterations(&operator, Multigrid::galerkin(&operator, GaussSeidel::red_black()).cycle(Cycle::W));
        assert!(count <= 25, "{cells:?}: {count}");
    }
}

#[test]
fn flat_cells_converge_when_only_their_short_axis_is_halved() {
    let lattice = Lattice::nodes(&[64, 256], Neumann).unwrap().with_spacing(&[16.0, 1.0]).unwrap();
    let operator = poisson(&lattice).unwrap();
    let multigrid = || Multigrid::galerkin(&operator, GaussSeidel::red_black());
    let coarser =
        |own: &Lattice| if own.spacing()[1] < own.spacing()[0] { own.halved_along(&[1]) } else { own.halved() };
    assert!(iterations(&operator, multigrid().coarsening(coarser)) <= 10 && iterations(&operator, multigrid()) > 30);
}

#[test]
fn a_cycle_in_single_precision_reaches_the_accuracy_of_double() {
    let lattice = Lattice::nodes(&[100, 100], Neumann).unwrap();
    let operator = poisson(&lattice).unwrap();
    let mut cycle = Multigrid::<f32>::galerkin(&operator, GaussSeidel::red_black()).build().unwrap();
    let rhs = product(&operator, &random_vector(lattice.size(), 1));
    let [mut x, mut scratch] = [(); 2].map(|()| Vector::zeros(rhs.len()));
    let operators = (&operator as &dyn LinearOperator<f64>, &operator.rounded::<f32>() as &dyn LinearOperator<f32>);
    let monitor = &mut |_| ControlFlow::Continue(());
    let reached = Fgmres::new(rhs.len(), 10).solve(
        operators,
        &mut cycle,
        [&mut x, &mut scratch],
        &rhs,
        Stopping::at(1e-12),
        monitor,
    );
    assert!(reached.unwrap().iterations <= 15);
}

/// Notes the cells of its grid at each sweep.
struct Spy(usize, Arc<Mutex<Vec<usize>>>);

impl Smoother<f64> for Spy {
    fn smooth(&self, _: &dyn LinearOperator<f64>, _: &mut Vector<f64>, _: &Vector<f64>, _: Guess, _: &mut Vector<f64>) {
        self.1.lock().unwrap().push(self.0);
    }
}

#[test]
fn each_cycle_visits_the_grids_in_its_order() {
    let operator = poisson(&Lattice::nodes(&[32], Dirichlet).unwrap()).unwrap();
    let visits = |cycle: Cycle| {
        let seen = Arc::new(Mutex::new(Vec::new()));
        let spy = |own: &StencilOperator| -> Result<Box<dyn Smoother<f64>>, PieceError> {
            Ok(Box::new(Spy(own.lattice().cells()[0], seen.clone())))
        };
        let mut level = Multigrid::galerkin(&operator, spy).grids(5).sweeps(1, 0).cycle(cycle).build().unwrap();
        level.precondition(&mut Vector::zeros(31), &Vector::zeros(31));
        std::mem::take(&mut *seen.lock().unwrap())
    };
    assert_eq!(visits(Cycle::V), [32, 16, 8, 4]);
    assert_eq!(visits(Cycle::F), [32, 16, 8, 4, 4, 8, 4, 16, 8, 4]);
    assert_eq!(visits(Cycle::W), [32, 16, 8, 4, 4, 8, 4, 4, 16, 8, 4, 4, 8, 4, 4]);
}

#[test]
fn every_cycle_recovers_from_a_nan() {
    let lattice = Lattice::staggered(&[19, 21], Dirichlet).unwrap();
    for (cycle, order) in
        [(Cycle::F, Order::Additive), (Cycle::K(3), Order::RedBlack), (Cycle::W, Order::Lexicographic)]
    {
        let multigrid = Multigrid::rediscretised(&lattice, stokes, Settings::new(Block::Full, order, 0.4)).cycle(cycle);
        assert_recovers::<f32>(&mut multigrid.build().unwrap(), &random_vector(lattice.size(), 1));
    }
}

#[test]
fn what_cannot_be_built_names_its_cause() {
    let operator = poisson(&Lattice::nodes(&[128, 128], Dirichlet).unwrap()).unwrap();
    let multigrid = || Multigrid::<f64>::galerkin(&operator, Jacobi::new(0.8));
    let message = |multigrid: Multigrid<'_>| multigrid.build().err().unwrap().to_string();
    for grids in [0, 1, 8] {
        assert!(matches!(multigrid().grids(grids).build(), Err(MultigridError::Grids { .. })));
    }
    assert!(matches!(multigrid().grids(2).build(), Err(MultigridError::Coarsest(3969))));
    assert!(message(multigrid().smoother_from(2, Jacobi::new(0.0))).starts_with("the smoother of grid 2: the damping"));
    let too_small = |_: &StencilOperator| Ok::<_, PieceError>(DenseInverse::new(1, |_, _| 1.0.into()));
    assert!(message(multigrid().coarsest(too_small)).ends_with("49 entries, but the coarse solver on 1"));
    let staggered = Lattice::staggered(&[8, 8], Dirichlet).unwrap();
    assert!(message(Multigrid::rediscretised(&staggered, stokes, Jacobi::new(0.8))).contains("Vanka"));
    assert!(Level::<f64>::nested(Vec::new(), Box::new(krylov::Identity), &Cycle::V).is_err());
}
