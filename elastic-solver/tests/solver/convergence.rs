//! The defaults converge on hard models, all settings agree, and failures are typed.

use std::ops::ControlFlow;

use elastic_solver::{
    Block, C64, Coarsest, Cycle, Error, Hertz, Method, Model, Options, Order, Precision, Scheme, Solver, Source,
};
use test_support::noise;

use crate::models::{ROCK, WATER, error, model};

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.method = Method::Multigrid;
    change(&mut options);
    options
}

fn solve(model: &Model, options: Options) -> Result<(Vec<C64>, elastic_solver::Statistics), Error> {
    let at = |share: f64| model.grid().shape().iter().map(|&n| 10.0 * n as f64 * share).collect::<Vec<_>>();
    let source = Source::force(at(0.3), vec![1.0; model.grid().dimension()]);
    let field =
        Solver::builder(model, Hertz(model.slowest_speed() / 100.0)).options(options).build()?.solve(&source)?;
    Ok((field.sample(&[at(0.0), at(0.8)])?, field.statistics()))
}

fn by_the_first_multigrid(statistics: &elastic_solver::Statistics) -> bool {
    statistics.method == Method::Multigrid && statistics.retries == 0
}

#[test]
fn multigrid_converges_in_sixty_cycles_on_hard_models() {
    let sea =
        |z: f64, bed: f64| if z < bed { WATER } else { [1800.0 + 15.0 * (z - bed), 500.0 + 10.0 * (z - bed), 2000.0] };
    let salt = |x: f64, z: f64| {
        if ((x - 120.0) / 2.0).hypot(z - 45.0) < 25.0 { [4500.0, 2600.0, 2160.0] } else { sea(z, 0.0) }
    };
    type Material<'a> = &'a dyn Fn(f64, f64, usize) -> [f64; 3];
    let models: [(&str, Material<'_>); 9] = [
        ("uniform", &|_, _, _| ROCK),
        ("nearly incompressible", &|_, _, _| [20_000.0, 1000.0, 2000.0]),
        ("salt", &|x, z, _| salt(x, z)),
        ("rough", &|_, _, cell| ROCK.map(|value| value * (1.0 + noise(1, cell)))),
        ("water", &|_, _, _| WATER),
        ("even sea bed", &|_, z, _| sea(z, 20.0)),
        ("odd sea bed", &|_, z, _| sea(z, 21.0)),
        ("dipping sea bed", &|x, z, _| sea(z, 10.0 + 0.15 * x)),
        ("rough sea bed", &|x, z, _| sea(z, 25.0 + 6.0 * (x / 7.0).sin() + 3.0 * noise(2, x as usize))),
    ];
    for (name, material) in models {
        let statistics =
            solve(&model(&[251, 90], &[10.0], material).with_damping(0.01).unwrap(), options(|_| {})).unwrap().1;
        assert!(by_the_first_multigrid(&statistics) && statistics.iterations <= 60, "{name}: {statistics:?}");
        let lossless = solve(&model(&[251, 90], &[10.0], material), options(|_| {})).map(|solved| solved.1);
        assert!(
            lossless.as_ref().is_ok_and(|statistics| by_the_first_multigrid(statistics) && statistics.residual <= 1e-6),
            "{name}: {lossless:?}"
        );
    }
}

/// At their full size, the terms on contacts would give such cells false resonances.
#[test]
fn multigrid_converges_in_tall_cells_with_contacts() {
    let layered = model(&[400, 30], &[2.5, 10.0], |_, z, _| {
        ROCK.map(|value| value * (1.0 + 0.5 * (z / 2.0).floor().rem_euclid(2.0)))
    });
    let builder = Solver::builder(&layered.with_damping(0.01).unwrap(), Hertz(8.0)).method(Method::Multigrid);
    let statistics = builder.build().unwrap().solve(&Source::force([300.0, 90.0], [1.0, 1.0])).unwrap().statistics();
    assert!(by_the_first_multigrid(&statistics) && statistics.iterations <= 60, "{statistics:?}");
}

/// Resonances are sharpest here, and would magnify any rounding of the coarse grid's factors.
#[test]
fn two_levels_need_no_damping() {
    let lossless = model(&[251, 90], &[10.0], |_, _, _| ROCK);
    let statistics = solve(&lossless, options(|options| options.levels = Some(2))).unwrap().1;
    assert!(statistics.iterations <= 20, "{statistics:?}");
}

#[test]
fn every_setting_solves_the_same_equations() {
    let changes: [fn(&mut Options); 7] = [
        |_| {},
        |options| (options.cycle, options.levels, options.shift) = (Some(Cycle::V), Some(3), Some(0.5)),
        |options| (options.cycle, options.levels, options.block) = (Some(Cycle::W), Some(4), Some(Block::Economic)),
        |options| (options.cycle, options.levels, options.order) = (Some(Cycle::K), Some(5), Some(Order::Additive)),
        |options| {
            (options.order, options.levels, options.block) = (Some(Order::Lexicographic), Some(2), Some(Block::Full))
        },
        |options| (options.coarsest, options.levels, options.subdomains) = (Some(Coarsest::Kaczmarz), Some(3), Some(3)),
        |options| (options.precision, options.restart) = (Precision::Double, Some(9)),
    ];
    let layered =
        model(&[53, 37], &[10.0], |_, z, _| ROCK.map(|value| value * (1.0 + z / 40.0))).with_damping(0.02).unwrap();
    for scheme in [Scheme::Stress, Scheme::Paper] {
        for (k, change) in changes.iter().enumerate() {
            let mut options = options(change);
            options.scheme = scheme;
            options.tolerance = 1e-9;
            let (iterated, statistics) = solve(&layered, options.clone()).unwrap();
            options.method = Method::Direct;
            let error = error(&iterated, &solve(&layered, options).unwrap().0);
            assert!(statistics.method == Method::Multigrid && error < 1e-6, "{scheme:?}, setting {k}: {error}");
        }
    }
}

#[test]
fn results_do_not_depend_on_the_threads() {
    for (shape, method) in
        [(&[300, 70][..], Method::Multigrid), (&[300, 70], Method::Direct), (&[20, 9, 12], Method::Multigrid)]
    {
        let model = model(shape, &[10.0], |x, z, _| ROCK.map(|value| value * (1.0 + z / 50.0 + x / 900.0)));
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| solve(&model, options(|options| options.method = method)).unwrap().0)
        });
        assert_eq!(one, three, "{shape:?}, {method:?}");
    }
}

#[test]
fn blocks_of_sources_match_single_ones() {
    let model = model(&[60, 30], &[10.0], |_, _, _| ROCK);
    let sources: Vec<Source> =
        (0..21).map(|k| Source::force([25.0 * f64::from(k), 40.0], [0.0, f64::from(k)])).collect();
    let mut solver = Solver::builder(&model, Hertz(10.0)).tolerance(1e-10).expected_solves(21).build().unwrap();
    let together = solver.forward(&sources, &[[300.0, 0.0]]).unwrap();
    let fields: Vec<_> = sources.iter().map(|source| solver.solve(source).unwrap()).collect();
    assert_eq!(fields[0].statistics().method, Method::Direct);
    assert!(
        error(&together, &fields.iter().flat_map(|field| field.sample(&[[300.0, 0.0]]).unwrap()).collect::<Vec<_>>())
            < 1e-8
    );
}

#[test]
fn failures_are_typed() {
    let model = model(&[60, 40], &[10.0], |_, _, _| ROCK);
    let reason = |change: fn(&mut Options)| match solve(&model, options(change)) {
        Err(Error::NotConverged(failure)) => failure.reason,
        other => panic!("{other:?}"),
    };
    assert_eq!(reason(|options| options.max_iterations = 2), krylov::Reason::IterationLimit);
    assert_eq!(
        reason(|options| (options.relaxation, options.restart) = (Some(vec![0.001]), Some(1))),
        krylov::Reason::Stalled
    );
    assert!(matches!(solve(&model, options(|options| options.memory = Some(0.001))), Err(Error::Input { .. })));
    let mut solver = Solver::builder(&model, Hertz(10.0)).build().unwrap();
    solver.set_monitor(|_| ControlFlow::Break(()));
    assert!(matches!(solver.solve(&Source::explosion([5.0, 5.0], 1.0)), Err(Error::Interrupted)));
}

#[test]
fn multigrid_converges_over_a_sea_bed_in_3d() {
    let marine = model(&[16, 14, 18], &[10.0], |_, z, _| if z < 9.0 { WATER } else { [1800.0, 1000.0, 2000.0] });
    let statistics = solve(&marine.with_damping(0.01).unwrap(), options(|options| options.levels = Some(3))).unwrap().1;
    assert!(statistics.iterations <= 60, "{statistics:?}");
}

/// So near the static limit, factors in single precision are too poor to refine.
#[test]
fn every_source_of_a_stalled_block_is_retried() {
    let sources: Vec<Source> = (1..5).map(|k| Source::force([100.0 * f64::from(k), 20.0], [0.0, 1.0])).collect();
    let run = |precision: Precision| {
        let options = options(|options| (options.method, options.precision) = (Method::Direct, precision));
        let builder = Solver::builder(&model(&[60, 30], &[10.0], |_, _, _| ROCK), Hertz(1e-5));
        let mut solver = builder.options(options).expected_solves(4).build().unwrap();
        (solver.forward(&sources, &[[450.0, 0.0]]).unwrap(), solver.solve(&sources[0]).unwrap().statistics().retries)
    };
    let [(retried, retries), (expected, none)] = [Precision::Mixed, Precision::Double].map(run);
    assert!((retries, none) == (1, 0) && error(&retried, &expected) < 1e-4, "{retries} retries");
}

/// Rock this near to instability defeats the tuned smoother.
#[test]
fn a_stalled_multigrid_is_retried_with_a_safer_plan() {
    let [epsilon, delta, gamma] = [0.05, 0.158, 0.0].map(|value| vec![value; 150 * 60]);
    let soft =
        model(&[150, 60], &[10.0], |_, _, _| [2000.0, 500.0, 2000.0]).with_thomsen(epsilon, delta, gamma).unwrap();
    let builder = Solver::builder(&soft.with_damping(0.01).unwrap(), Hertz(2.2));
    let [(retried, residuals), (direct, _)] = [Method::Multigrid, Method::Direct].map(|method| {
        let mut solver = builder.clone().method(method).build().unwrap();
        let (sender, residuals) = std::sync::mpsc::channel();
        solver.set_monitor(move |now| {
            sender.send(now.residual).unwrap();
            std::ops::ControlFlow::Continue(())
        });
        let field = solver.solve(&Source::force([450.0, 180.0], [1.0, 1.0])).unwrap();
        (field, residuals.try_iter().collect::<Vec<_>>())
    });
    // The retry goes on from where the stall was.
    assert!(residuals.is_sorted_by(|before, after| *after < 1.01 * before), "{residuals:?}");
    let statistics = retried.statistics();
    let difference = error(&retried.displacement(), &direct.displacement());
    assert!(statistics.retries == 1 && statistics.iterations > 20 && difference < 1e-3, "{statistics:?}");
}

#[test]
fn a_stall_ends_early_and_says_where_and_what_to_set() {
    let model = model(&[60, 40], &[10.0], |_, _, _| ROCK);
    let options = options(|options| (options.relaxation, options.restart) = (Some(vec![0.001]), Some(1)));
    let mut solver = Solver::builder(&model, Hertz(10.0)).options(options).build().unwrap();
    let stalled = solver.solve(&Source::force([300.0, 200.0], [0.0, 1.0]));
    assert!(matches!(stalled, Err(Error::NotConverged(failure)) if failure.reached.iterations <= 60));
    let why = solver.diagnosis().unwrap();
    assert!(why.contains(", z = ") && why.contains("vp/vs is 2.0") && why.contains("settings open"), "{why}");
}

#[test]
fn the_forecast_holds_any_retry_and_only_a_given_memory_lets_it_grow() {
    let model = model(&[1000, 300], &[10.0], |_, _, _| ROCK);
    let bytes = |change: fn(&mut Options)| {
        Solver::builder(&model, Hertz(10.0)).options(options(change)).forecast(&[]).unwrap().memory_bytes as f64
    };
    // A restart that is given allows no retry, and leaves the plan as it was.
    let alone = bytes(|options| options.restart = Some(4));
    assert!((alone..=1.1 * alone).contains(&bytes(|_| {})));
    let direct = |memory| {
        let options = options(|options| (options.method, options.memory) = (Method::Direct, memory));
        Solver::builder(&model, Hertz(10.0)).options(options).forecast(&[]).unwrap().memory_bytes as f64
    };
    assert!(direct(Some(16.0)) > 1.5 * direct(None));
}
