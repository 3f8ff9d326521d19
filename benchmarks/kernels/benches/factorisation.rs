//! The multifrontal solver beside faer's sparse LU, on the same matrices in single precision.

use std::time::Instant;

use coarse_direct::{Direct, Symmetry};
use elastic_operator::Operator;
use faer::linalg::solvers::Solve;
use faer::sparse::{SparseColMat, Triplet};
use kernel_benchmarks::{SCHEME, medium};
use mac_grid::Unknowns;
use stencil_core::{LinearOperator, narrow};

fn timed<R>(work: impl FnOnce() -> R) -> (R, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

fn main() {
    for shape in [&[544, 112][..], &[24, 24, 16]] {
        let medium = medium(shape);
        let matrix = Operator::<f32>::new(&medium, SCHEME).assemble();
        let positions = Unknowns::new(medium.grid()).positions();
        let size = matrix.size();
        let mut rhs = [test_support::random_vector::<f32>(matrix.size(), 1)];
        let entries =
            (0..size).flat_map(|i| matrix.row(i).iter().map(move |&(j, value)| Triplet::new(i, j as usize, value)));
        let columns = SparseColMat::try_new_from_triplets(size, size, &entries.collect::<Vec<_>>()).unwrap();
        let dense = faer::Mat::from_fn(size, 1, |i, _| narrow::<f32>(rhs[0].get(i)));
        let (lu, theirs) = timed(|| columns.sp_lu().unwrap());
        let (mut direct, ours) = timed(|| Direct::factorise(&matrix, &positions, Symmetry::Symmetric).unwrap());
        let solves = [timed(|| drop(lu.solve(&dense))).1, timed(|| direct.solve_batch(&mut rhs)).1];
        println!(
            "{shape:?}: factorise {ours:.2} s against {theirs:.2} s; solve {:.3} s against {:.3} s",
            solves[1], solves[0]
        );
    }
}
