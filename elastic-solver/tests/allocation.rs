//! A solve allocates nothing in its loop. The allocator is global, so this test has a binary of its own.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use elastic_solver::{Grid, Hertz, Method, Model, Options, Quantity, Solver, Source};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

struct Counting;

// SAFETY: both methods hand their arguments to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Ordering::Relaxed);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn cycles_after_the_first_allocate_nothing() {
    // One source, and then a bundle. Two tests would count each other's allocations.
    [1, 8].into_iter().for_each(solve_and_count);
}

fn solve_and_count(sources: usize) {
    let [vp, vs, rho] = [2000.0, 1000.0, 2000.0].map(|value| vec![value; 12_000]);
    let model = Model::from_speeds(Grid::new(&[200, 60], &[10.0]).unwrap(), vp, vs, rho).unwrap();
    let mut options = Options::default();
    let counts = Arc::new(Mutex::new(Vec::with_capacity(2000)));
    options.method = Method::Multigrid;
    options.levels = Some(3);
    let seen = counts.clone();
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let builder = Solver::builder(&model, Hertz(10.0)).options(options).expected_solves(sources);
        let sources = vec![Source::force([900.0, 50.0], [0.0, 1.0]); sources];
        let shots = model.shots(&sources, &[[0.0, 0.0]], Quantity::Displacement);
        let mut solver = builder.build().unwrap();
        solver.set_monitor(move |_| {
            seen.lock().unwrap().push(ALLOCATIONS.load(Ordering::Relaxed));
            ControlFlow::Continue(())
        });
        solver.each_shot(&shots, &mut |_, _, _| Ok(())).unwrap();
    });
    let counts = counts.lock().unwrap();
    assert!(counts.len() > 10 && counts[1..].iter().all(|&count| count == counts[1]), "{counts:?}");
}
