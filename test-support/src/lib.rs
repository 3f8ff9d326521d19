#![doc = include_str!("../README.md")]

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed};
use stencil_core::{Boundary, C64, Lattice, LinearOperator, Preconditioner, Real, Vector};

/// Settings under which a property test tries the same `cases` on every run.
pub fn config(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A repeatable number in `[0, 1)`.
pub fn noise(seed: u64, key: usize) -> f64 {
    let mixed = (seed.rotate_left(32) ^ key as u64).wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 / (1_u64 << 53) as f64
}

/// A repeatable complex number with both parts in `[-1/2, 1/2)`.
pub fn complex_noise(seed: u64, key: usize) -> C64 {
    C64::new(noise(seed, 2 * key) - 0.5, noise(seed, 2 * key + 1) - 0.5)
}

/// A vector of [`complex_noise`].
pub fn random_vector<T: Real>(len: usize, seed: u64) -> Vector<T> {
    Vector::from_fn(len, |i| complex_noise(seed, i))
}

/// `A x`.
pub fn product<T: Real>(operator: &dyn LinearOperator<T>, x: &Vector<T>) -> Vector<T> {
    let mut out = Vector::zeros(x.len());
    operator.apply(&mut out, x);
    out
}

/// `|a - b| / |b|`.
pub fn distance<T: Real, U: Real>(a: &Vector<T>, b: &Vector<U>) -> f64 {
    let difference: f64 = (0..b.len()).map(|i| (a.get(i) - b.get(i)).norm_sqr()).sum();
    difference.sqrt() / b.norm()
}

/// Whether `work` panics.
pub fn panics<R>(work: impl FnOnce() -> R) -> bool {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).is_err()
}

/// Gaussian elimination with row pivoting, as an independent reference.
pub fn dense_solve(entry: impl Fn(usize, usize) -> C64, rhs: &Vector<f64>) -> Vector<f64> {
    let n = rhs.len();
    let mut rows: Vec<Vec<C64>> = (0..n).map(|i| (0..n).map(|j| entry(i, j)).chain([rhs.get(i)]).collect()).collect();
    for k in 0..n {
        let best = (k..n).max_by(|&a, &b| rows[a][k].l1_norm().total_cmp(&rows[b][k].l1_norm())).unwrap_or(k);
        rows.swap(k, best);
        let (done, below) = rows.split_at_mut(k + 1);
        let pivot = &done[k][k..];
        // The matrices of layers are banded, so most rows need nothing.
        for row in below.iter_mut().filter(|row| row[k] != C64::ZERO) {
            let factor = row[k] / pivot[0];
            row[k..].iter_mut().zip(pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
    }
    let mut solution = vec![C64::ZERO; n];
    for (i, row) in rows.iter().enumerate().rev() {
        solution[i] = (row[n] - (i + 1..n).map(|j| row[j] * solution[j]).sum::<C64>()) / row[i];
    }
    solution.into_iter().collect()
}

/// Lattices of one to three axes with `cells` along each: on nodes, at centres or staggered, with any sides.
///
/// # Panics
/// If `cells` holds 0.
pub fn lattices(cells: std::ops::Range<usize>) -> impl Strategy<Value = Lattice> {
    const SIDES: [[Boundary; 2]; 5] = {
        use Boundary::{Dirichlet, Neumann, Periodic};
        [[Periodic; 2], [Dirichlet; 2], [Neumann; 2], [Dirichlet, Neumann], [Neumann, Dirichlet]]
    };
    let axes = proptest::collection::vec((cells, 0..SIDES.len()), 1..4);
    (axes, 0..3_usize).prop_map(|(axes, kind)| {
        let cells: Vec<usize> = axes.iter().map(|axis| axis.0).collect();
        let lattice = [Lattice::nodes, Lattice::centres, Lattice::staggered][kind](&cells, Boundary::Neumann);
        let with_sides = |lattice: Lattice, axis: usize| lattice.with_sides(axis, |_| SIDES[axes[axis].1]);
        (0..cells.len()).try_fold(lattice.expect("no axis is empty"), with_sides).expect("each axis has one kind")
    })
}

/// Asserts that a solver gives the same for `rhs` before and after it met a NaN, and an infinity.
///
/// # Panics
/// If it does not.
#[track_caller]
pub fn assert_recovers<T: Real>(solver: &mut dyn Preconditioner<T>, rhs: &Vector<T>) {
    let mut out = Vector::zeros(rhs.len());
    solver.precondition(&mut out, rhs);
    let before = out.clone();
    for poison in [f64::NAN, f64::INFINITY] {
        solver.precondition(&mut out, &rhs.iter().map(|value| value * poison).collect());
        solver.precondition(&mut out, rhs);
        assert!(distance(&out, &before) == 0.0 && out.norm() == before.norm(), "after {poison}");
    }
}
