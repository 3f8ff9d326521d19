//! The kernels' memory traffic as a share of a triad's, on grids far larger than the cache.
//!
//! Only bytes that must move count: each vector and each stored coefficient once a pass, without padding or ghosts.

use std::time::Instant;

use elastic_operator::Operator;
use kernel_benchmarks::{SCHEME, field, medium};
use rayon::prelude::*;
use stencil_core::{Buffer, Guess, LinearOperator, Smoother};
use vanka::{Block, Order, Settings, Vanka};

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn measure(shape: &[usize]) {
    let medium = medium(shape);
    let dimension = shape.len();
    let grid = medium.grid();
    let operator = Operator::<f32>::new(&medium, SCHEME);
    let smoother = Vanka::new(&operator, Settings::new(Block::Dense, Order::RedBlack, 0.6)).unwrap();
    let [rhs, mut x, mut scratch] = [(); 3].map(|()| field(grid));
    let [mut a, mut b, mut c] = [(); 3].map(|()| Buffer::<f32>::zeros(1 << 26));
    [&mut b, &mut c].into_iter().for_each(|values| values.fill(1.0));
    // A vector; the shear moduli, the compliance and the inertia; the inverses.
    let vector = 8 * (dimension + 1);
    let tables = 4 * ((1 << dimension) + 3);
    let inverses = 4 * smoother.numbers_per_cell();
    let residual = 3 * vector + tables;
    let bytes =
        [2 * vector + tables, residual, 2 * (residual + 3 * vector) + inverses].map(|cell| cell * grid.cell_count());
    let mut best = [f64::INFINITY; 4];
    for _ in 0..15 {
        let times = [
            seconds(|| operator.apply(&mut x, &rhs)),
            seconds(|| operator.residual(&mut scratch, &rhs, &x)),
            seconds(|| smoother.smooth(&operator, &mut x, &rhs, Guess::Given, &mut scratch)),
            seconds(|| {
                let chunks = a.par_chunks_mut(1 << 16).zip(b.par_chunks(1 << 16)).zip(c.par_chunks(1 << 16));
                chunks.for_each(|((a, b), c)| a.iter_mut().zip(b).zip(c).for_each(|((a, b), c)| *a = b + 3.0 * c));
            }),
        ];
        best = std::array::from_fn(|k| best[k].min(times[k]));
    }
    let triad = (12 * a.len()) as f64 / best[3];
    println!("{shape:?}: the triad moves {:.1} GB/s", triad / 1e9);
    for (k, name) in ["operator", "residual", "smoother"].iter().enumerate() {
        let rate = bytes[k] as f64 / best[k];
        let per_cell = 1e9 * best[k] / grid.cell_count() as f64;
        println!(
            "  {name}: {per_cell:.1} ns a cell, {:.1} GB/s, {:.0} % of the triad",
            rate / 1e9,
            100.0 * rate / triad
        );
    }
}

fn main() {
    rayon::scope(|_| [&[8000, 500][..], &[256, 256, 95]].into_iter().for_each(measure));
}
