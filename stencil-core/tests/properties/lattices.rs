//! Operators and transfers on lattices, against their matrices and against closed forms.

use std::f64::consts::PI;

use proptest::prelude::*;
use stencil_core::Boundary::{Dirichlet, Neumann, Periodic};
use stencil_core::Interpolation::{Constant, Cubic, Linear};
use stencil_core::{
    C64, DenseInverse, Lattice, LatticeTransfer, LinearOperator, Preconditioner, Stencil, StencilError,
    StencilOperator, SystemStencil, Transfer, TransferRule, Vector,
};
use test_support::{complex_noise, config, dense_solve, distance, lattices, noise, panics, product, random_vector};

/// Taps up to two points away. Their weights are constant or not, and real or not, by turns.
fn random_operator(lattice: &Lattice, varies: bool, seed: u64) -> StencilOperator {
    StencilOperator::from_taps(lattice, &|row, index, taps| {
        let place = lattice.place(row, &index).unwrap();
        for tap in 8 * row..8 * row + 8 {
            let pick = |key: usize, count: usize| (noise(seed, 4 * tap + key) * count as f64) as usize;
            let offset = [0, 1, 2].map(|k| if k < lattice.dimension() { pick(k, 5) as isize - 2 } else { 0 });
            let weight = complex_noise(seed + tap as u64, if varies && tap % 2 == 0 { place } else { 0 });
            taps.push((pick(3, lattice.components()), offset, if tap % 4 < 2 { weight.re.into() } else { weight }));
        }
    })
    .unwrap()
}

fn rules() -> impl Strategy<Value = TransferRule> {
    let kinds = || prop_oneof![Just(Constant), Just(Linear), Just(Cubic)];
    (kinds(), kinds()).prop_map(|(prolongation, restriction)| TransferRule::new(prolongation, restriction))
}

fn prolonged(transfer: &LatticeTransfer, coarse: &Vector<f64>) -> Vector<f64> {
    let mut fine = random_vector(transfer.fine().size(), 0);
    transfer.prolong(&mut fine, coarse);
    fine
}

fn restricted(transfer: &LatticeTransfer, fine: &Vector<f64>) -> Vector<f64> {
    let mut coarse = random_vector(transfer.coarse().size(), 0);
    transfer.restrict(&mut coarse, fine);
    coarse
}

fn assert_galerkin(operator: &StencilOperator, transfer: &LatticeTransfer) {
    let x = random_vector(transfer.coarse().size(), 1);
    let expected = restricted(transfer, &product(operator, &prolonged(transfer, &x)));
    assert!(distance(&product(&operator.galerkin(transfer).unwrap(), &x), &expected) < 1e-13);
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn the_kernel_multiplies_as_the_matrix_does(lattice in lattices(2..26), varies: bool, seed in 0..999_u64) {
        let operator = random_operator(&lattice, varies, seed);
        let [x, rhs, mut out] = [1, 2, 3].map(|k| random_vector(lattice.size(), seed + k));
        let mut expected = product(&operator.assemble::<f64>(), &x);
        prop_assert!(distance(&product(&operator, &x), &expected) < 1e-14);
        prop_assert!(distance(&product(&operator.rounded::<f32>(), &x.iter().collect()), &expected) < 1e-6);
        operator.residual(&mut out, &rhs, &x);
        expected.update(-1.0, 1.0, &rhs);
        prop_assert!(distance(&out, &expected) < 1e-14);
        operator.apply_add(&mut out, &x);
        prop_assert!(distance(&out, &rhs) < 1e-14);
    }

    #[test]
    fn a_galerkin_operator_is_the_product_of_three(lattice in lattices(2..12), rule in rules(), varies: bool, seed in 0..999_u64) {
        let transfer = LatticeTransfer::new(&lattice, &lattice.halved(), &rule).unwrap();
        assert_galerkin(&random_operator(&lattice, varies, seed), &transfer);
    }

    #[test]
    fn a_rule_and_its_stencils_transfer_alike(lattice in lattices(2..4), rule in rules(), seed in 0..999_u64) {
        let cells: Vec<usize> = lattice.cells().iter().map(|count| 2 * count).collect();
        let kind = if lattice.components() > 1 { Lattice::staggered } else { Lattice::nodes };
        let fine = kind(&cells, [Dirichlet, Neumann, Periodic][seed as usize % 3]).unwrap();
        let rules = [TransferRule::from_stencils(rule.stencils(&fine).unwrap()), rule];
        let [by_stencils, own] = rules.map(|rule| LatticeTransfer::new(&fine, &fine.halved(), &rule).unwrap());
        let [x, y] = [own.fine(), own.coarse()].map(|lattice| random_vector(lattice.size(), seed));
        prop_assert!(distance(&restricted(&by_stencils, &x), &restricted(&own, &x)) < 1e-14);
        prop_assert!(distance(&prolonged(&by_stencils, &y), &prolonged(&own, &y)) < 1e-14);
        if fine.dimension() < 3 {
            assert_galerkin(&random_operator(&fine, true, seed), &by_stencils);
        }
    }

    #[test]
    fn places_and_points_are_each_others_inverse(lattice in lattices(1..6)) {
        for place in 0..lattice.size() {
            let (component, index) = lattice.locate(place);
            prop_assert_eq!(lattice.place(component, &index[..lattice.dimension()]), Some(place));
        }
        prop_assert!(panics(|| lattice.locate(lattice.size())));
    }

    /// The second difference multiplies a wave that fits the sides by `-4 sin^2(k h / 2) / h^2`.
    #[test]
    fn waves_that_fit_the_sides_are_eigenvectors(cells in 3..20_usize, on_nodes: bool, kind in 0..5_usize, h in 0.1..3.0) {
        let kinds = [
            ([Dirichlet; 2], 2.0, 0.0), ([Neumann; 2], 1.0, 0.5), ([Dirichlet, Neumann], 1.5, 0.0),
            ([Neumann, Dirichlet], 0.5, 0.5), ([Periodic; 2], 2.0, 0.3),
        ];
        let (sides, half_waves, phase) = kinds[kind];
        let lattice = if on_nodes { Lattice::nodes } else { Lattice::centres }(&[4, cells], Neumann).unwrap();
        let lattice = lattice.with_spacing(&[1.0, h]).unwrap().with_sides(1, |_| sides).unwrap();
        let k = PI * half_waves / (h * cells as f64);
        let mut wave = lattice.field(|_, at| (k * at[1] + PI * phase).sin());
        let image = product(&StencilOperator::new(&lattice, Stencil::laplacian(lattice.spacing())).unwrap(), &wave);
        wave *= -(2.0 * (k * h / 2.0).sin() / h).powi(2);
        prop_assert!(distance(&image, &wave) < 1e-10);
    }

    /// Away from the sides, on odd counts too. Restriction keeps the integral, so singular equations stay soluble.
    #[test]
    fn interpolation_is_exact_to_its_degree(cells in 12..40_usize, on_nodes: bool, degree in 0..3_usize) {
        let (kind, power) = [(Constant, 0), (Linear, 1), (Cubic, 3)][degree];
        let lattice = |boundary| if on_nodes { Lattice::nodes } else { Lattice::centres }(&[cells], boundary).unwrap();
        let transfer = |fine: Lattice| LatticeTransfer::new(&fine, &fine.halved(), &TransferRule::new(kind, kind)).unwrap();
        let bounded = transfer(lattice(Dirichlet));
        let [fine, coarse] = [bounded.fine(), bounded.coarse()].map(|own| own.field(|_, at| (1.0 + at[0]).powi(power)));
        let interpolated = prolonged(&bounded, &coarse);
        prop_assert!((4..fine.len() - 4).all(|i| (interpolated.get(i) / fine.get(i) - 1.0).norm() < 1e-12));
        let residual = random_vector(cells, 1);
        let mean = |vector: &Vector<f64>| vector.iter().sum::<C64>() / vector.len() as f64;
        prop_assert!((mean(&restricted(&transfer(lattice(Periodic)), &residual)) - mean(&residual)).norm() < 1e-14);
    }

    /// Rows and columns have very different scales, and some repeat others.
    #[test]
    fn a_dense_inverse_solves_singular_equations_too(size in 1..20_usize, repeated in 0..3_usize, seed in 0..999_u64) {
        let scale = |i: usize| 1e8_f64.powf(noise(seed, i));
        let rank = size.saturating_sub(repeated).max(1);
        let entry = |i: usize, j: usize| scale(i) * complex_noise(seed, i % rank * size + j % rank) * scale(size + j);
        let times = |x: &Vector<f64>| Vector::<f64>::from_fn(size, |i| (0..size).map(|j| entry(i, j) * x.get(j)).sum());
        let rhs = times(&Vector::from_fn(size, |j| complex_noise(1, j) / scale(size + j)));
        let mut x = Vector::zeros(size);
        DenseInverse::new(size, entry).precondition(&mut x, &rhs);
        prop_assert!(times(&x).iter().enumerate().all(|(i, left)| (left - rhs.get(i)).norm() < 1e-9 * scale(i)));
        prop_assert!(rank < size || distance(&x, &dense_solve(entry, &rhs)) < 1e-8);
    }
}

/// Trottenberg, Oosterlee and Schueller, Multigrid, section 2.3.2.
#[test]
fn the_galerkin_laplacian_has_the_textbook_nine_points() {
    let lattice = Lattice::nodes(&[8, 8], Periodic).unwrap();
    let [prolongation, restriction] = &TransferRule::default().stencils(&lattice).unwrap()[0];
    let coarse = (-Stencil::laplacian(&[1.0; 2])).galerkin(restriction, prolongation) * 4.0;
    let weights: Vec<f64> = coarse.taps().map(|tap| tap.1.re).collect();
    assert_eq!(weights, [-0.25, -0.5, -0.25, -0.5, 3.0, -0.5, -0.25, -0.5, -0.25]);
}

#[test]
fn a_plane_stencil_may_lie_along_either_pair_of_axes() {
    let lattice = Lattice::centres(&[5, 7], Dirichlet).unwrap();
    let stencil = |second: usize| Stencil::forward(0, 1.0) + Stencil::backward(second, 0.3);
    let x = random_vector(35, 1);
    let expected = product(&StencilOperator::new(&lattice, stencil(1)).unwrap(), &x);
    for operator in [StencilOperator::new(&lattice, stencil(2)), StencilOperator::varying(&lattice, |_| stencil(2))] {
        assert_eq!(distance(&product(&operator.unwrap(), &x), &expected), 0.0);
    }
    let both = StencilOperator::new(&lattice, stencil(1) + stencil(2));
    assert_eq!(both.err(), Some(StencilError::Axis { axis: 2, dimension: 2 }));
    assert!(panics(|| lattice.place(0, &[1, 0, 2])));
}

#[test]
fn what_does_not_fit_is_an_error() {
    for cells in [&[][..], &[0], &[2; 4], &[usize::MAX], &[1 << 16; 2]] {
        assert_eq!(Lattice::staggered(cells, Neumann), Err(StencilError::Cells(cells.to_vec())));
    }
    let lattice = Lattice::nodes(&[6, 5], Neumann).unwrap();
    for spacing in [&[][..], &[0.0], &[1.0, -1.0], &[1.0; 3], &[f64::INFINITY]] {
        assert!(matches!(lattice.clone().with_spacing(spacing), Err(StencilError::Spacing(_))));
    }
    assert_eq!(lattice.clone().with_sides(1, |_| [Periodic, Neumann]), Err(StencilError::Periodic(1)));
    assert!(lattice.clone().with_sides(2, |_| [Neumann; 2]).is_err() && lattice.clone().repeated(0).is_err());
    let pair = SystemStencil::diagonal([Stencil::point(1.0), Stencil::point(2.0)]);
    assert!(StencilOperator::new(&lattice.clone().repeated(2).unwrap(), &pair).is_ok());
    assert_eq!(StencilOperator::new(&lattice, &pair).err(), Some(StencilError::Components { given: 2, expected: 1 }));
    let at_a_pole = StencilOperator::varying(&lattice, |at| Stencil::point(1.0 / at[0]));
    assert_eq!(at_a_pole.err(), Some(StencilError::NotFinite(0)));
    let injection = TransferRule::from_stencils([[Stencil::point(1.0), Stencil::point(1.0)]]);
    assert!(LatticeTransfer::new(&lattice, &lattice.halved(), &injection).is_err());
    assert!(LatticeTransfer::new(&lattice.halved(), &lattice, &TransferRule::default()).is_err());
    assert!(
        LatticeTransfer::new(&lattice, &Lattice::centres(&[3, 3], Neumann).unwrap(), &TransferRule::default()).is_err()
    );
    assert!(panics(|| Stencil::line(3, 0, &[1.0])) && panics(|| pair.block(0, 2).clone()));
}
