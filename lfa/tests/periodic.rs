//! The analysis against the cycle itself, run point by point on a periodic grid, where the two must agree.

#[path = "../examples/beta/problem.rs"]
mod problem;

use lfa::{Coupling, Relaxation, Sweep, search};
use mac_grid::{Grid, Index, Restriction, cell_unknown, transfer_stencils};
use proptest::prelude::*;
use stencil_core::{C64, SystemStencil, Vector};
use test_support::{complex_noise, config, dense_solve};

fn place(side: isize, component: usize, n: Index) -> usize {
    ((n[0].rem_euclid(side) * side + n[2].rem_euclid(side)) * 3) as usize + component
}

fn points(side: isize) -> impl Iterator<Item = Index> {
    (0..side * side).map(move |k| [k / side, 0, k % side])
}

fn sum(a: Index, b: Index) -> Index {
    [a[0] + b[0], 0, a[2] + b[2]]
}

fn row(system: &SystemStencil, side: isize, field: &[C64], component: usize, n: Index) -> C64 {
    (0..3)
        .flat_map(|c| {
            system.block(component, c).taps().map(move |(offset, w)| w * field[place(side, c, sum(n, offset))])
        })
        .sum()
}

fn relax(system: &SystemStencil, side: isize, smoother: Relaxation, error: &mut [C64]) {
    let local: Vec<_> = (0..5).map(|a| cell_unknown(Grid::new(&[1, 1]).unwrap(), a, [0; 3])).collect();
    let block = |a: usize, b: usize| {
        let kept = a == b || a.max(b) == 4 || (smoother.coupling != Coupling::None && a / 2 == b / 2);
        f64::from(kept) * system.block(local[a].0, local[b].0).weight(sum(local[b].1, local[a].1.map(|i| -i)))
    };
    let inverse: Vec<_> =
        (0..5).map(|b| dense_solve(block, &Vector::from_fn(5, |a| f64::from(a == b).into()))).collect();
    let colours = if smoother.sweep == Sweep::RedBlack { 2 } else { 1 };
    for colour in 0..colours {
        let old = error.to_vec();
        for cell in points(side).filter(|n| (n[0] + n[2]) % colours == colour) {
            let seen = if smoother.sweep == Sweep::Lexicographic { &*error } else { &old };
            let residual: Vec<C64> = local.iter().map(|&(c, n)| row(system, side, seen, c, sum(cell, n))).collect();
            for (a, &(c, n)) in local.iter().enumerate() {
                error[place(side, c, sum(cell, n))] -=
                    smoother.damping * (0..5).map(|b| inverse[b].get(a) * residual[b]).sum::<C64>();
            }
        }
    }
}

/// Solves a periodic system by a plain Fourier transform along each axis.
fn solve(system: &SystemStencil, side: isize, field: &mut Vec<C64>) {
    let angle = std::f64::consts::TAU / side as f64;
    let transform = |field: &mut Vec<C64>, sign: f64| {
        for axis in [0, 2] {
            let at = |c, n: Index| {
                (0..side)
                    .map(|j| {
                        field[place(side, c, mac_grid::step(n, axis, j - n[axis]))]
                            * C64::cis(sign * angle * (j * n[axis]) as f64)
                    })
                    .sum::<C64>()
            };
            *field = points(side).flat_map(|n| [0, 1, 2].map(|c| at(c, n) / (side as f64).sqrt())).collect();
        }
    };
    transform(field, -1.0);
    for (n, wave) in points(side).zip(field.chunks_mut(3)) {
        let solution = dense_solve(
            |i, j| system.block(i, j).symbol(n.map(|k| angle * k as f64)),
            &Vector::from_fn(3, |c| wave[c]),
        );
        (0..3).for_each(|c| wave[c] = solution.get(c));
    }
    transform(field, 1.0);
}

/// The mean factor of cycles 60 to 120 from a random error.
fn measured([fine, coarse]: &[SystemStencil; 2], side: isize, smoother: Relaxation) -> f64 {
    let transfers = [0, 1, 2].map(|c| transfer_stencils(Grid::new(&[1, 1]).unwrap(), c, Restriction::Compact));
    let (mut error, mut norms): (Vec<C64>, _) =
        ((0..3 * side * side).map(|k| complex_noise(1, k as usize)).collect(), Vec::new());
    for _ in 0..=120 {
        relax(fine, side, smoother, &mut error);
        let restrict = |c: usize, n: Index| {
            transfers[c][1].taps().map(|(o, w)| w * row(fine, side, &error, c, sum(sum(n, n), o))).sum()
        };
        let mut correction: Vec<C64> = points(side / 2).flat_map(|n| [0, 1, 2].map(|c| restrict(c, n))).collect();
        solve(coarse, side / 2, &mut correction);
        for (n, c) in points(side / 2).flat_map(|n| [(n, 0), (n, 1), (n, 2)]) {
            transfers[c][0]
                .taps()
                .for_each(|(o, w)| error[place(side, c, sum(sum(n, n), o))] -= w * correction[place(side / 2, c, n)]);
        }
        relax(fine, side, smoother, &mut error);
        norms.push(error.iter().map(C64::norm_sqr).sum::<f64>().sqrt());
    }
    (norms[120] / norms[60]).powf(1.0 / 60.0)
}

#[test]
fn the_analysis_predicts_the_measured_factor() {
    let smoothers = [
        (Sweep::Lexicographic, Coupling::None, 0.65),
        (Sweep::RedBlack, Coupling::Opposite, 0.55),
        (Sweep::Additive, Coupling::Opposite, 0.35),
    ];
    for ((sweep, coupling, damping), beta) in
        smoothers.into_iter().flat_map(|smoother| [(smoother, 1.0), (smoother, 2.0 / 3.0)])
    {
        let (systems, smoother) = (problem::systems(beta, 10.0, 0.15), Relaxation::new(sweep, coupling, damping));
        let (run, cycle) = (measured(&systems, 40, smoother), problem::cycle(systems, smoother));
        // Only these waves fit the grid.
        let waves = points(20).map(|n| n.map(|k| std::f64::consts::TAU * k as f64 / 40.0));
        let predicted = waves.map(|theta| cycle.factor_at(theta)).fold(0.0, f64::max);
        assert!((run - predicted).abs() < 0.03, "{sweep:?}, beta {beta}: measured {run}, predicted {predicted}");
    }
}

proptest! {
    #![proptest_config(config(16))]

    #[test]
    fn no_wave_beats_the_two_grid_factor(beta in 0.5..1.0, shift in 0.1..0.5, x in -1.5..1.5, z in -1.5..1.5) {
        let cycle = problem::cycle(problem::systems(beta, 10.0, shift), Relaxation::new(Sweep::RedBlack, Coupling::All, 0.55));
        prop_assert!(cycle.factor_at([x, 0.0, z]) <= cycle.factor() + 1e-3);
    }

    #[test]
    fn searches_find_what_was_planted(target in 0.0..1.0_f64) {
        prop_assert!((search::minimum(0.0..=1.0, |x| (x - target).abs()).0 - target).abs() < 1e-3);
        prop_assert!((search::threshold(0.0..=1.0, |x| x >= target).unwrap() - target).abs() < 1e-3);
    }
}

/// The coarse grid's S wave along an axis resonates where `q / (1 - q / 12) = (2 k)^2`, with `q = 4 sin^2 theta`.
#[test]
fn the_factor_includes_a_resonance_thinner_than_the_samples() {
    let (k, smoother) = (std::f64::consts::TAU / 10.0, Relaxation::new(Sweep::Lexicographic, Coupling::None, 0.65));
    let cycle = problem::cycle(problem::systems(2.0 / 3.0, 10.0, 0.001), smoother);
    let at_resonance = cycle.factor_at([(k / (1.0 + k * k / 3.0).sqrt()).asin(), 0.0, 0.0]);
    assert!(at_resonance > 1.0 && cycle.factor() > 0.99 * at_resonance, "{at_resonance}, {}", cycle.factor());
}
