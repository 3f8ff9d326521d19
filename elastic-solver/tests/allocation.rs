//! A solve allocates nothing in its loop. The allocator is global, so this test has a binary of its own.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};

use elastic_solver::{Grid, Hertz, Message, Method, Model, Network, Options, Quantity, Ranks, Solver, Source};

thread_local! {
    /// Each solve has one thread.
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

// SAFETY: both methods hand their arguments to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// The queues between threads grow whenever one gets further ahead than before. They are not the solver's.
struct Uncounted(Arc<dyn Network>);

impl Network for Uncounted {
    fn rank(&self) -> usize {
        self.0.rank()
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn exchange(&self, sends: (&[Message], &[u8]), receives: (&[Message], &mut [u8]), meanwhile: &mut dyn FnMut()) {
        let mut count = ALLOCATIONS.get();
        self.0.exchange(sends, receives, &mut || {
            ALLOCATIONS.set(count);
            meanwhile();
            count = ALLOCATIONS.get();
        });
        ALLOCATIONS.set(count);
    }
}

#[test]
fn cycles_after_the_first_allocate_nothing() {
    // One source, and then a bundle.
    for sources in [1, 8] {
        solve_and_count(sources, 3, &Ranks::default());
        // On two levels the ranks share the coarsest grid too.
        for levels in [2, 3] {
            Ranks::on_threads(3, |network| solve_and_count(sources, levels, &Ranks::new(Arc::new(Uncounted(network)))));
        }
    }
}

fn solve_and_count(sources: usize, levels: usize, ranks: &Ranks) {
    let [vp, vs, rho] = [2000.0, 1000.0, 2000.0].map(|value| vec![value; 21_000]);
    let model = Model::from_speeds(Grid::new(&[350, 60], &[10.0]).unwrap(), vp, vs, rho).unwrap();
    let mut options = Options::default();
    let counts = Arc::new(Mutex::new(Vec::with_capacity(2000)));
    options.method = Method::Multigrid;
    options.levels = Some(levels);
    let seen = counts.clone();
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let builder = Solver::builder(&model, Hertz(10.0)).options(options).expected_solves(sources).across(ranks);
        let sources = vec![Source::force([900.0, 50.0], [0.0, 1.0]); sources];
        let shots = model.shots(&sources, &[[0.0, 0.0]], Quantity::Displacement);
        let mut solver = builder.build().unwrap();
        solver.set_monitor(move |_| {
            seen.lock().unwrap().push(ALLOCATIONS.get());
            ControlFlow::Continue(())
        });
        solver.each_shot(&shots, &mut |_, _, _| Ok(())).unwrap();
    });
    let counts = counts.lock().unwrap();
    assert!(counts.len() > 10 && counts[1..].iter().all(|&count| count == counts[1]), "{counts:?}");
}
