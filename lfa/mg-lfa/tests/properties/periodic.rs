//! The analysis against the solver, from the same stencil and settings, on periodic lattices.

use coarse_direct::Direct;
use lfa::{Analysis, Smoothing};
use mg_cycle::{Cycle, Multigrid};
use mg_smoothers::{Chebyshev, GaussSeidel, Jacobi, Sweep};
use stencil_core::Boundary::Periodic;
use stencil_core::Interpolation::{Cubic, Linear};
use stencil_core::{C64, Lattice, Relax, Stencil, StencilOperator, SystemStencil, TransferRule};
use test_support::random_vector;
use vanka::{Block, Order, Settings};

use crate::problem;

struct Case<'a> {
    lattice: Lattice,
    stencil: &'a dyn Fn(&Lattice) -> SystemStencil,
    is_galerkin: bool,
    grids: usize,
    visits: usize,
    transfers: TransferRule,
}

impl<'a> Case<'a> {
    fn new(lattice: Lattice, stencil: &'a dyn Fn(&Lattice) -> SystemStencil) -> Self {
        Self { lattice, stencil, is_galerkin: false, grids: 2, visits: 1, transfers: TransferRule::default() }
    }

    /// Holds the measured factor within 2 % of the predicted one, and returns it.
    #[track_caller]
    fn factor(&self, smoother: impl Relax<f64> + Smoothing + Copy + std::fmt::Debug) -> f64 {
        let lattice = &self.lattice;
        let operator = |own: &Lattice| StencilOperator::new(own, (self.stencil)(own));
        let (analysis, multigrid) = match self.is_galerkin {
            true => (
                Analysis::galerkin(lattice, (self.stencil)(lattice), smoother),
                Multigrid::galerkin(&operator(lattice).unwrap(), smoother),
            ),
            false => (
                Analysis::rediscretised(lattice, self.stencil, smoother),
                Multigrid::rediscretised(lattice, operator, smoother),
            ),
        };
        let analysis = analysis.grids(self.grids).visits(self.visits).transfers(self.transfers.clone());
        let predicted = analysis.periodic_factor().unwrap();
        let multigrid = multigrid.grids(self.grids).cycle([Cycle::V, Cycle::W][self.visits - 1]);
        let mut cycle = multigrid.transfers(self.transfers.clone()).coarsest(Direct::for_stencil).build().unwrap();
        let measured = cycle.measured_factor(random_vector(lattice.size(), 1), 200);
        println!(
            "{smoother:?}, {} grids on {:?}: {measured:.4}, predicted {predicted:.4}",
            self.grids,
            lattice.cells()
        );
        assert!((measured / predicted - 1.0).abs() < 0.02, "measured {measured}, predicted {predicted}");
        measured
    }
}

/// A little reaction keeps it regular.
fn poisson(lattice: &Lattice) -> SystemStencil {
    (-Stencil::laplacian(lattice.spacing()) + 1e-5).into()
}

#[test]
fn point_smoothers_on_two_to_four_grids() {
    for (cells, most) in [(&[64][..], 4), (&[32, 48], 4), (&[16, 12, 12], 3)] {
        for (kind, grids) in
            [Lattice::nodes, Lattice::centres].into_iter().flat_map(|kind| (2..=most).map(move |grids| (kind, grids)))
        {
            let mut case = Case::new(kind(cells, Periodic).unwrap(), &poisson);
            case.grids = grids;
            case.factor(Jacobi::new(0.7));
            case.is_galerkin = true;
            case.factor(GaussSeidel::red_black().damped(0.9));
            case.visits = 2;
            case.transfers = TransferRule::new(Cubic, Linear);
            case.factor(Chebyshev::new(2));
        }
    }
}

#[test]
fn the_shifted_laplacian_and_a_drift() {
    let shifted = |own: &Lattice| (-Stencil::laplacian(own.spacing()) - 0.4 * C64::new(1.0, -0.5)).into();
    let drifting = |own: &Lattice| poisson(own) + SystemStencil::from(Stencil::backward(1, own.spacing()[1]) * 0.5);
    for stencil in [&shifted as &dyn Fn(&Lattice) -> SystemStencil, &drifting] {
        let mut case = Case::new(Lattice::nodes(&[48, 48], Periodic).unwrap(), stencil);
        case.is_galerkin = true;
        case.grids = 3;
        case.factor(Jacobi::new(0.5));
        case.factor(GaussSeidel::new(Sweep::Symmetric).damped(0.5));
    }
}

#[test]
fn vanka_on_stokes_in_two_and_three_dimensions() {
    let stokes = |own: &Lattice| {
        let h = own.spacing();
        SystemStencil::from_fn(h.len() + 1, |row, column| match (row == h.len(), column == h.len()) {
            (false, true) => Stencil::backward(row, h[row]),
            (true, false) => -Stencil::forward(column, h[column]),
            (true, true) => Stencil::point(-1e-5),
            _ => poisson(own).block(0, 0) * f64::from(row == column),
        })
    };
    for (cells, grids) in [(&[32, 24][..], 2), (&[32, 24], 3), (&[8, 12, 8], 2), (&[8, 8, 8], 3)] {
        let mut case = Case::new(Lattice::staggered(cells, Periodic).unwrap(), &stokes);
        case.grids = grids;
        case.factor(Settings::new(Block::Full, Order::RedBlack, 0.7));
        case.factor(Settings::new(Block::Economic, Order::Additive, 0.35).centre_damping(0.5));
    }
}

/// Table 1 of Yovel and Treister. The cycle that they describe runs at the factors that are predicted here, and in four cases
/// over 0.03 under those that they predict.
#[test]
fn the_papers_cycle_runs_at_our_factors() {
    let table = [(1.0, 0.75, [0.73, 0.81, 0.75]), (2.0 / 3.0, 0.65, [0.37, 0.40, 0.47])];
    let mut lower = 0;
    for (beta, damping, published) in table {
        for ((points, shift), published) in [(10.0, 0.15), (8.0, 0.2), (6.6, 0.3)].into_iter().zip(published) {
            let systems = problem::systems(beta, points, shift);
            let stencil = |own: &Lattice| &systems[own.spacing()[0] as usize - 1] * own.spacing()[0].powi(-2);
            let case = Case::new(Lattice::staggered(&[64, 64], Periodic).unwrap(), &stencil);
            lower += usize::from(
                case.factor(Settings::new(Block::Economic, Order::Lexicographic, damping)) < published - 0.03,
            );
        }
    }
    assert_eq!(lower, 4);
}
