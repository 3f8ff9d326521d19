//! Criterion benchmarks of the operator, the smoother and a whole cycle, in 2D and 3D.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use elastic_operator::{Operator, PlainOperator};
use elastic_solver::{Grid, Hertz, Method, Model, Solver, Source};
use kernel_benchmarks::{SCHEME, field, medium};
use stencil_core::{Guess, LinearOperator, Smoother};
use vanka::{Block, Order, PlainVanka, Settings, Vanka};

fn kernels(criterion: &mut Criterion) {
    for shape in [&[1000, 250][..], &[64, 64, 60]] {
        let medium = medium(shape);
        let settings = Settings::new(Block::Dense, Order::RedBlack, 0.6);
        let grid = medium.grid();
        let operator = Operator::<f32>::new(&medium, SCHEME);
        let smoother = Vanka::new(&operator, settings).unwrap();
        let plain_smoother = PlainVanka::new(grid, &operator.assemble(), settings);
        let [rhs, mut x, mut scratch] = [(); 3].map(|()| field(grid));
        let [exact, mut product] = [(); 2].map(|()| field(grid));
        let [vp, vs, rho] =
            [2.0, 1.0, 1.0].map(|scale| medium.cells().iter().map(|cell| 1e3 * scale * cell.shear.re.sqrt()).collect());
        let model = Model::from_speeds(Grid::new(shape, &[10.0]).unwrap(), vp, vs, rho).unwrap();
        let mut solver = Solver::builder(&model, Hertz(10.0)).method(Method::Multigrid).build().unwrap();
        let load = solver.right_hand_side(&Source::explosion(vec![200.0; shape.len()], 1.0)).unwrap();

        let mut group = criterion.benchmark_group(format!("{}D", shape.len()));
        group.sample_size(10).throughput(Throughput::Elements(grid.cell_count() as u64));
        let mut bench = |name: &str, threads: usize, work: &mut (dyn FnMut() + Send)| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            group.bench_function(format!("{name}/{threads}"), |bencher| bencher.iter(|| pool.install(&mut *work)));
        };
        bench("plain operator", 1, &mut || PlainOperator::new(&medium, SCHEME).apply(&mut product, &exact));
        bench("plain smoother", 1, &mut || plain_smoother.smooth(&operator, &mut x, &rhs, Guess::Zero, &mut scratch));
        for threads in [1, 2] {
            bench("operator", threads, &mut || operator.apply(&mut x, &rhs));
            bench("smoother", threads, &mut || smoother.smooth(&operator, &mut x, &rhs, Guess::Zero, &mut scratch));
            bench("cycle", threads, &mut || drop(solver.apply_preconditioner(&load)));
        }
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
