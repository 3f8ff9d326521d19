//! Multigrid gives each source of a bundle the result that it has alone.

use std::ops::ControlFlow;

use elastic_solver::{
    Error, Hertz, Method, Model, Options, Precision, Quantity, Shot, Solver, SolverBuilder, Source, Statistics,
};

use crate::models::{ROCK, WATER, error, model};

fn builder(model: &Model, change: impl FnOnce(&mut Options)) -> SolverBuilder {
    let mut options = Options::default();
    options.method = Method::Multigrid;
    options.levels = Some(3);
    options.tolerance = 1e-8;
    change(&mut options);
    Solver::builder(model, Hertz(model.slowest_speed() / 100.0)).options(options).expected_solves(16)
}

/// Forces and explosions whose strengths span thirty orders of magnitude. The third is silent.
fn shots(model: &Model, count: usize) -> Vec<Shot> {
    let at = |share: f64| model.grid().shape().iter().map(|&n| 10.0 * n as f64 * share).collect::<Vec<_>>();
    let source = |k: usize| {
        let position = at(0.2 + 0.06 * k as f64);
        let strength = f64::from(k != 2) * 1e3_f64.powi(k as i32 - 5);
        match k % 2 {
            0 => Source::force(position.clone(), vec![strength; position.len()]),
            _ => Source::explosion(position, strength),
        }
    };
    Shot::sharing(&(0..count).map(source).collect::<Vec<_>>(), &[at(0.15), at(0.5), at(0.9)], Quantity::Displacement)
}

fn run(solver: &mut Solver, shots: &[Shot]) -> Vec<(Vec<elastic_solver::C64>, Statistics)> {
    let mut all = Vec::new();
    let mut keep = |_, attempt: &elastic_solver::Attempt, data| {
        all.push((data, attempt.field.statistics()));
        Ok(())
    };
    solver.each_shot(shots, &mut keep).unwrap();
    all
}

#[track_caller]
fn bundles_match_single_solves(builder: SolverBuilder, shots: &[Shot]) {
    let mut solver = builder.build().unwrap();
    assert_eq!(solver.batch(), 8);
    let alone: Vec<_> = shots.chunks(1).flat_map(|shot| run(&mut solver, shot)).collect();
    let most = alone.iter().map(|(_, statistics)| statistics.iterations).max().unwrap();
    for (k, ((data, statistics), (expected, _))) in run(&mut solver, shots).iter().zip(&alone).enumerate() {
        assert!(statistics.residual <= 1e-8 && statistics.retries == 0, "{k}: {statistics:?}");
        // A bundle that failed would be finished one by one, after many more cycles.
        assert!(statistics.iterations <= most + most / 4 + 2, "{k}: {statistics:?} for {most}");
        assert!(if k == 2 { data == expected } else { error(data, expected) < 1e-5 }, "{k}: {}", error(data, expected));
    }
}

#[test]
#[ignore = "long"]
fn on_land_at_sea_and_at_a_coast() {
    let layers = |z: f64| ROCK.map(|value| value * if z < 12.0 { 1.0 } else { 1.5 });
    let beds: [fn(f64) -> f64; 4] = [|_| 0.0, |_| 9.0, |x| 3.0 + 0.1 * x, |x| 0.2 * x - 8.0];
    for bed in beds {
        let model = model(&[110, 40], &[10.0], |x, z, _| if z < bed(x) { WATER } else { layers(z) })
            .with_damping(0.02)
            .unwrap();
        // One whole bundle, and one of five.
        bundles_match_single_solves(builder(&model, |_| {}), &shots(&model, 13));
    }
}

#[test]
fn in_soil_under_a_lid_and_in_a_basin() {
    let soil = [500.0, 200.0, 1800.0];
    let model = model(&[90, 30], &[10.0], |x, z, _| if (1.0..4.0 + 0.1 * x).contains(&z) { soil } else { ROCK })
        .with_damping(0.02)
        .unwrap();
    bundles_match_single_solves(builder(&model, |_| {}), &shots(&model, 8));
}

#[test]
fn in_3d_with_hills_anisotropy_and_q() {
    let count = 14 * 12 * 16;
    let hills = (0..14 * 12).map(|column| 12.0 + 9.0 * (f64::from(column / 12) / 4.0).sin());
    let model = model(&[14, 12, 16], &[10.0], |_, z, _| ROCK.map(|value| value * (1.0 + z / 30.0)));
    let model = model.with_thomsen(vec![0.2; count], vec![0.1; count], vec![0.1; count]).unwrap();
    let model =
        model.with_quality(vec![60.0; count], vec![30.0; count], 10.0).unwrap().with_surface(hills.collect()).unwrap();
    bundles_match_single_solves(builder(&model, |_| {}), &shots(&model, 5));
}

#[test]
fn in_double_precision_and_on_any_threads() {
    let model = model(&[200, 40], &[10.0], |_, z, _| ROCK.map(|value| value * (1.0 + z / 50.0)));
    bundles_match_single_solves(builder(&model, |options| options.precision = Precision::Double), &shots(&model, 9));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| builder(&model, |_| {}).build().unwrap().record(&shots(&model, 5)).unwrap())
    });
    assert_eq!(one, three);
}

#[test]
fn sources_are_taken_one_by_one_where_a_bundle_does_not_fit() {
    let model = model(&[300, 100], &[10.0], |_, _, _| ROCK);
    let [bundled, single] =
        [16, 1].map(|solves| builder(&model, |_| {}).expected_solves(solves).forecast(&[]).unwrap().memory_bytes);
    let block = |bytes: u64| {
        builder(&model, |options| options.memory = Some(bytes as f64 / 1024_f64.powi(3))).build().unwrap().batch()
    };
    assert_eq!([2 * bundled, 3 * single / 2].map(block), [8, 1]);
}

#[test]
fn a_bundle_fails_as_a_single_solve_does() {
    let model = model(&[60, 40], &[10.0], |_, _, _| ROCK);
    let short = builder(&model, |options| options.max_iterations = 3).build().unwrap().record(&shots(&model, 8));
    assert!(matches!(short, Err(Error::NotConverged(failure)) if failure.reached.iterations == 3), "{short:?}");
    let mut solver = builder(&model, |_| {}).build().unwrap();
    solver.set_monitor(
        |progress| if progress.iterations < 2 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) },
    );
    assert!(matches!(solver.record(&shots(&model, 8)), Err(Error::Interrupted)));
}
