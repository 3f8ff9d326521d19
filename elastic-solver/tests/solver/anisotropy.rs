//! Anisotropic rock against closed forms, and what is refused.

use std::f64::consts::{PI, TAU};

use elastic_operator::{Medium, Operator, Rock, Scheme};
use elastic_solver::{C64, Grid, Hertz, Model, Solver, Source, Stiffnesses, Top};
use mac_grid::impulse_response;
use proptest::prelude::*;
use stencil_core::Vector;
use test_support::{config, dense_solve};

use crate::models::{ROCK, error, model};

/// Schoenberg and Helbig's (1997) fractured shale, in GPa at a density of 1000: `c11`, `c22`, `c33`, `c23`, `c13`, `c12`,
/// `c44`, `c55` and `c66`.
pub const FRACTURED: [(&str, f64); 9] = [
    ("c11", 9.0),
    ("c22", 9.84),
    ("c33", 5.9375),
    ("c23", 2.4),
    ("c13", 2.25),
    ("c12", 3.6),
    ("c44", 2.0),
    ("c55", 1.6),
    ("c66", 2.182),
];

#[test]
fn sh_waves_spread_in_ellipses() {
    // A torque about z excites only SH waves, which are the curl of the scalar Green's function of `c66` and `c44`.
    let count = 40 * 40 * 32;
    let gamma = 0.3_f64;
    let centre = [203.0, 196.0, 161.0];
    let shale = model(&[40, 40, 32], &[10.0], |_, _, _| ROCK).with_damping(0.01).unwrap();
    let shale = shale.with_thomsen(vec![0.2; count], vec![0.2; count], vec![gamma; count]).unwrap();
    let c44 = ROCK[2] * ROCK[1] * ROCK[1];
    let ratio = 1.0 + 2.0 * gamma;
    let k = TAU * 10.0 / ROCK[1] * C64::new(1.0, -0.01).sqrt();
    let offsets: Vec<[f64; 3]> = (0..12)
        .map(f64::from)
        .map(|j| [150.0 * (0.55 * j).cos(), 150.0 * (0.55 * j).sin(), 20.0 * j - 110.0])
        .collect();
    let exact = offsets.iter().flat_map(|&[x, y, z]| {
        let r = ((x * x + y * y) / ratio + z * z).sqrt();
        let slope = -(1.0 + C64::I * k * r) * (-C64::I * k * r).exp() / (4.0 * PI * c44 * ratio * ratio * r.powi(3));
        [slope * y, -slope * x, C64::ZERO]
    });
    // The force density is `(d/dy, -d/dx, 0)` of a point: two couples, by fourth-order differences.
    let couple = |axis: usize, sign: f64| {
        [(-2.0, -1.0), (-1.0, 8.0), (1.0, -8.0), (2.0, 1.0)].map(|(steps, weight): (f64, f64)| {
            let mut position = centre;
            let mut force = [0.0; 3];
            position[axis] += 5.0 * steps;
            force[1 - axis] = sign * weight / 60.0;
            Source::force(position, force)
        })
    };
    let mut solver = Solver::builder(&shale, Hertz(10.0)).top(Top::Absorbing).build().unwrap();
    let receivers: Vec<_> = offsets.iter().map(|offset| [0, 1, 2].map(|axis| centre[axis] + offset[axis])).collect();
    // By linearity, one solve serves all eight forces.
    let mut rhs = vec![C64::ZERO; solver.unknowns()];
    for source in [couple(1, 1.0), couple(0, -1.0)].as_flattened() {
        rhs.iter_mut().zip(solver.right_hand_side(source).unwrap()).for_each(|(sum, part)| *sum += part);
    }
    let solution = minimal_residual(&mut solver, rhs);
    let error = error(&solver.sample(&solution, &receivers).unwrap(), &exact.collect::<Vec<_>>());
    assert!(error < 0.015, "{error}");
}

/// Solves the discrete system to 1e-4 by the generalised conjugate residual method.
fn minimal_residual(solver: &mut Solver, mut residual: Vec<C64>) -> Vec<C64> {
    let inner = |a: &[C64], b: &[C64]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<C64>();
    let add = |sum: &mut [C64], weight: C64, part: &[C64]| {
        sum.iter_mut().zip(part).for_each(|(sum, part)| *sum += weight * part)
    };
    let mut solution = vec![C64::ZERO; residual.len()];
    let mut basis = Vec::<[Vec<C64>; 2]>::new();
    let goal = 1e-8 * inner(&residual, &residual).re;
    while inner(&residual, &residual).re > goal {
        assert!(basis.len() < 40, "no convergence");
        let mut direction = solver.apply_preconditioner(&residual).unwrap();
        let mut image = solver.apply_operator(&direction).unwrap();
        for [old, old_image] in &basis {
            let weight = -inner(old_image, &image) / inner(old_image, old_image);
            add(&mut direction, weight, old);
            add(&mut image, weight, old_image);
        }
        let weight = inner(&image, &residual) / inner(&image, &image);
        add(&mut solution, weight, &direction);
        add(&mut residual, -weight, &image);
        basis.push([direction, image]);
    }
    solution
}

/// The eigenvalues of a real symmetric 3 x 3 matrix, by the trigonometric solution of the cubic.
fn eigenvalues(m: [[f64; 3]; 3]) -> [f64; 3] {
    let mean = (m[0][0] + m[1][1] + m[2][2]) / 3.0;
    let b = [0, 1, 2].map(|i| [0, 1, 2].map(|j| m[i][j] - mean * f64::from(i == j)));
    let size = (b.as_flattened().iter().map(|x| x * x).sum::<f64>() / 6.0).sqrt();
    let determinant: f64 =
        (0..3).map(|j| b[0][j] * (b[1][(j + 1) % 3] * b[2][(j + 2) % 3] - b[1][(j + 2) % 3] * b[2][(j + 1) % 3])).sum();
    let angle = (determinant / (2.0 * size.powi(3))).clamp(-1.0, 1.0).acos() / 3.0;
    [1.0, 2.0, 0.0].map(|turn| mean + 2.0 * size * (angle + turn * TAU / 3.0).cos())
}

proptest! {
    #![proptest_config(config(12))]

    /// Where Christoffel's equation has a wave, the scheme's symbol must be singular within 0.1 % of its speed.
    #[test]
    fn phase_speeds_follow_christoffels_equation(height in -1.0..1.0_f64, turn in 0.0..TAU) {
        let c = FRACTURED.map(|(_, value)| value);
        let way = [turn.cos() * (1.0 - height * height).sqrt(), turn.sin() * (1.0 - height * height).sqrt(), height];
        let entry = |i: usize, j: usize| match i == j {
            true => (0..3).map(|k| way[k] * way[k] * if k == i { c[i] } else { c[9 - i - k] }).sum(),
            false => way[i] * way[j] * (c[6 - i - j] + c[9 - i - j]),
        };
        // Ten points in the wavelength of the slowest wave along z.
        let inertia = 1.6 * (TAU / 10.0).powi(2);
        let grid = mac_grid::Grid::new(&[7, 7, 7]).unwrap();
        let part = |first: usize| [0, 1, 2].map(|k| C64::from(c[first + k]));
        let medium = Medium::anisotropic(grid, |_, _| C64::ONE, |_| Rock::new(part(0), part(3), part(6), inertia.into())).unwrap();
        let stencil = impulse_response(grid, &Operator::<f64>::new(&medium, Scheme::Stress { free_surface: false }));
        for modulus in eigenvalues([0, 1, 2].map(|i| [0, 1, 2].map(|j| entry(i, j)))) {
            // The trace of the inverse changes its sign through a pole there.
            let [before, after] = [0.999, 1.001].map(|share| {
                let theta = way.map(|cosine| cosine * share * (inertia / modulus).sqrt());
                let column = |j: usize| dense_solve(|a, b| stencil.block(a, b).symbol(theta), &Vector::from_fn(4, |a| f64::from(a == j).into()));
                (0..3).map(|j| column(j).get(j).re).sum::<f64>()
            });
            prop_assert!(before < 0.0 && after > 0.0, "{modulus} along {way:?}: {before}, {after}");
        }
    }
}

#[test]
fn thomsens_parameters_and_stiffnesses_give_the_same_rock() {
    // With epsilon = delta = 0.125 and these speeds, (c13 + c55)^2 = (c11 - c55) (c33 - c55).
    let count = 60 * 30;
    let c13 = (8.0_f64 * 6.0).sqrt() - 2.0;
    let by_speeds = model(&[60, 30], &[10.0], |_, _, _| ROCK)
        .with_thomsen(vec![0.125; count], vec![0.125; count], vec![0.0; count])
        .unwrap();
    let given = [("c11", 10.0), ("c33", 8.0), ("c55", 2.0), ("c13", c13)];
    let stiffnesses =
        given.into_iter().fold(Stiffnesses::default(), |all, (name, value)| all.with(name, vec![1e9 * value; count]));
    let by_stiffnesses = Model::from_stiffnesses(by_speeds.grid(), stiffnesses, vec![ROCK[2]; count]).unwrap();
    let [a, b] = [by_speeds, by_stiffnesses].map(|model| {
        let model = model.with_quality(vec![50.0; count], vec![20.0; count], 5.0).unwrap();
        let mut solver = Solver::builder(&model, Hertz(9.0)).tolerance(1e-11).build().unwrap();
        solver.forward(&[Source::moment_tensor([100.0, 50.0], [1.0, 2.0, 0.5])], &[[400.0, 0.0]]).unwrap()
    });
    assert!(error(&a, &b) < 1e-8);
}

#[test]
fn the_slowest_direction_sets_the_grid() {
    // With epsilon = 0, the S wave at 45 degrees has rho v^2 = (c33 - c13) / 2.
    let slow =
        model(&[4, 4], &[10.0], |_, _, _| ROCK).with_thomsen(vec![0.0; 16], vec![0.2; 16], vec![0.0; 16]).unwrap();
    let c13 = (6.0_f64 * (8.0 * 1.4 - 2.0)).sqrt() - 2.0;
    assert!((slow.slowest_speed() / ((8.0 - c13) / 2.0 * 1e9 / ROCK[2]).sqrt() - 1.0).abs() < 1e-12);
}

#[test]
fn unstable_rock_is_refused_with_its_cell_and_cause() {
    let with = |changes: &[(&str, f64)]| {
        let value = |name: &str, own: f64, cell: usize| {
            1e9 * changes.iter().find(|change| change.0 == name && cell == 5).map_or(own, |change| change.1)
        };
        let all = FRACTURED.iter().fold(Stiffnesses::default(), |all, &(name, own)| {
            all.with(name, (0..8).map(|cell| value(name, own, cell)).collect())
        });
        Model::from_stiffnesses(Grid::new(&[2, 2, 2], &[10.0]).unwrap(), all, vec![1000.0; 8])
            .map(drop)
            .map_err(|error| error.to_string())
    };
    assert_eq!(with(&[]), Ok(()));
    let cases: [(&[(&str, f64)], &str); 5] = [
        (&[("c66", -1.0)], "c66 is -1e9"),
        (&[("c13", 7.5)], "past sqrt(c11 c33)"),
        (&[("c12", -1.0), ("c13", 6.0), ("c23", 6.0)], "together"),
        (&[("c23", f64::NAN)], "c23 is NaN"),
        (&[("c13", -2.0)], "c13 + c55"),
    ];
    for (changes, cause) in cases {
        let message = with(changes).unwrap_err();
        assert!(message.contains("[1, 0, 1]") && message.contains(cause), "{message}");
    }
    for (delta, cause) in [(0.9, "not positive definite"), (-0.4, "delta is too low")] {
        let message = model(&[2, 2], &[10.0], |_, _, _| ROCK)
            .with_thomsen(vec![0.0; 4], vec![0.0, delta, 0.0, 0.0], vec![0.0; 4])
            .unwrap_err()
            .to_string();
        assert!(message.contains("[0, 1]") && message.contains(cause), "{message}");
    }
}
