//! Sweeps against their definitions.

use mg_smoothers::{Chebyshev, GaussSeidel, Jacobi, SmootherError, Sweep};
use proptest::prelude::*;
use stencil_core::{Boundary, C64, Guess, Lattice, Relax, Stencil, StencilOperator, Vector};
use test_support::{config, distance, lattices, product, random_vector};

fn swept(
    relax: impl Relax<f64>,
    operator: &StencilOperator,
    x: &Vector<f64>,
    rhs: &Vector<f64>,
    guess: Guess,
) -> Vector<f64> {
    let mut x = x.clone();
    relax.smoother(operator).unwrap().smooth(operator, &mut x, rhs, guess, &mut random_vector(rhs.len(), 9));
    x
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn sweeps_correct_each_point_from_the_values_that_their_order_says(
        lattice in lattices(2..7), damping in 0.5..1.3, from_zero: bool, seed in 0..999_u64,
    ) {
        let block = |row: usize, column: usize, at: &[f64]| match row == column {
            true => -Stencil::laplacian(lattice.spacing()) + C64::new(1.0, at[0]),
            false => Stencil::forward(0, 3.0),
        };
        let operator = StencilOperator::varying_system(&lattice, block).unwrap();
        let matrix = operator.assemble::<f64>();
        let [start, rhs] = [0, 1].map(|k| random_vector(lattice.size(), seed + k));
        let guess = if from_zero { Guess::Zero } else { Guess::Given };
        let by_groups = |groups: Vec<Vec<usize>>| {
            let mut x = if from_zero { Vector::zeros(rhs.len()) } else { start.clone() };
            for group in groups {
                let image = product(&matrix, &x);
                group.into_iter().for_each(|i| x.add(i, damping * (rhs.get(i) - image.get(i)) / matrix.entry(i, i)));
            }
            x
        };
        let all = 0..lattice.size();
        let jacobi = swept(Jacobi::new(damping), &operator, &start, &rhs, guess);
        prop_assert!(distance(&jacobi, &by_groups(vec![all.clone().collect()])) < 1e-13);
        let colour = |colour: isize| all.clone().filter(|&i| lattice.locate(i).1.iter().sum::<isize>() % 2 == colour).collect();
        let orders = [
            (Sweep::RedBlack, vec![colour(0), colour(1)]),
            (Sweep::Lexicographic, all.clone().map(|i| vec![i]).collect()),
            (Sweep::Symmetric, all.clone().chain(all.clone().rev()).map(|i| vec![i]).collect()),
        ];
        for (sweep, groups) in orders {
            let x = swept(GaussSeidel::new(sweep).damped(damping), &operator, &start, &rhs, guess);
            prop_assert!(distance(&x, &by_groups(groups)) < 1e-13, "{sweep:?}");
        }
    }

    /// On `[1/2, 2]`, the error polynomial is `T_n((5 - 4 lambda) / 3) / T_n(5 / 3)`.
    #[test]
    fn chebyshev_multiplies_a_wave_by_its_polynomial(degree in 1..17_i32, waves in [8..17_u32, 0..17_u32]) {
        let lattice = Lattice::nodes(&[32, 32], Boundary::Periodic).unwrap();
        let operator = StencilOperator::new(&lattice, -Stencil::laplacian(&[0.1; 2])).unwrap();
        let theta = waves.map(|count| std::f64::consts::TAU * f64::from(count) / 32.0);
        let wave = lattice.field(|_, at| C64::cis(theta[0] * at[0] + theta[1] * at[1]));
        let eigenvalue = 1.0 - (theta[0].cos() + theta[1].cos()) / 2.0;
        let angle = ((5.0 - 4.0 * eigenvalue) / 3.0).clamp(-1.0, 1.0).acos();
        let factor = (f64::from(degree) * angle).cos() * 2.0 / (3_f64.powi(degree) + 3_f64.powi(-degree));
        let mut error = swept(Chebyshev::new(degree as usize), &operator, &wave, &Vector::zeros(1024), Guess::Given);
        error.add_scaled(-factor, &wave);
        prop_assert!(error.max_norm() < 1e-12);
    }
}

#[test]
fn bad_settings_and_zero_diagonals_are_errors() {
    let ones = Vector::from_fn(3, |_| C64::ONE);
    for damping in [0.0, -1.0, f64::INFINITY] {
        assert_eq!(Jacobi::new(damping).for_diagonal::<f64>(&ones).err(), Some(SmootherError::Damping(damping)));
    }
    let with_zero = Vector::from_fn(3, |i| (1.0 - i as f64).into());
    assert_eq!(Jacobi::new(1.0).for_diagonal::<f32>(&with_zero).err(), Some(SmootherError::Diagonal(1)));
    let own = Chebyshev::new(2);
    for settings in [Chebyshev::new(0), Chebyshev::new(17), own.from_share(1.0), own.largest(f64::NAN)] {
        assert_eq!(settings.for_diagonal::<f64>(&ones, 2.0, 2).err(), Some(SmootherError::Polynomial));
    }
}
