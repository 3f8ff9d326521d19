//! Ranks that share a solve, here as threads, give one process's results in as many cycles.

use std::ops::ControlFlow;

use elastic_solver::{
    C64, Error, Hertz, Method, Model, Objective, Options, Order, Parameters, PlaneWave, Polarisation, Precision,
    Quantity, Ranks, Scheme, Shot, Solver, SolverBuilder, Source, Top,
};
use proptest::prelude::*;
use test_support::noise;

use crate::models::{ROCK, WATER, error, model};

const AIR: [f64; 3] = [0.0; 3];
const SOIL: [f64; 3] = [1200.0, 500.0, 1800.0];
const FAST: [f64; 3] = [4200.0, 2400.0, 2600.0];
const TOLERANCE: f64 = 1e-8;

/// At ten points a wavelength of the model's own cells of 10 m.
fn builder(model: &Model, change: impl FnOnce(&mut Options)) -> SolverBuilder {
    let mut options = Options::default();
    options.method = Method::Multigrid;
    options.tolerance = TOLERANCE;
    change(&mut options);
    let model = model.clone().with_damping(0.02).unwrap();
    Solver::builder(&model, Hertz(model.slowest_speed() / 100.0)).options(options)
}

fn on_levels(model: &Model, levels: usize) -> SolverBuilder {
    builder(model, |options| options.levels = Some(levels))
}

fn in_blocks(model: &Model, levels: usize) -> SolverBuilder {
    let builder = builder(model, |options| {
        options.levels = Some(levels);
        options.points_per_wavelength = Some(10.0);
        options.thin_cells = false;
    });
    assert!(builder.forecast(&[]).unwrap().blocks.len() > 1);
    builder
}

/// Each rank's result.
fn across<R: Send>(count: usize, builder: &SolverBuilder, work: impl Fn(Solver) -> R + Sync) -> Vec<R> {
    Ranks::on_threads(count, |network| work(builder.clone().across(&Ranks::new(network)).build().unwrap()))
}

/// Sources and receivers all along x, so that some lie on every cut. They are at a `depth` in metres, and the receivers also under it.
fn shots(model: &Model, sources: usize, depth: f64) -> Vec<Shot> {
    let size: Vec<f64> = model.grid().shape().iter().map(|&cells| 10.0 * cells as f64).collect();
    let at = |share: f64, z: f64| [&[share * size[0], 0.45 * size[1]][..size.len() - 1], &[z]].concat();
    let source = |k: usize| {
        let position = at((0.5 + 0.37 * k as f64).fract(), depth);
        if k.is_multiple_of(2) {
            Source::force(position, vec![1.0; size.len()])
        } else {
            Source::explosion(position, 100.0)
        }
    };
    let bottom = 0.9 * size[size.len() - 1];
    let receivers: Vec<_> =
        (0..=40).map(|k| at(f64::from(k) / 40.0, if k % 3 == 0 { bottom } else { depth + 13.0 })).collect();
    Shot::sharing(&(0..sources).map(source).collect::<Vec<_>>(), &receivers, Quantity::Displacement)
}

#[derive(Debug, PartialEq)]
struct Solved {
    data: Vec<C64>,
    cycles: usize,
}

/// With the first source's displacements, and the ranks on each grid.
fn solved(mut solver: Solver, shots: &[Shot]) -> (Solved, Vec<C64>, serde_json::Value) {
    let mut all = Solved { data: Vec::new(), cycles: 0 };
    let mut cells = Vec::new();
    let mut keep = |number, attempt: &elastic_solver::Attempt, data| {
        let statistics = attempt.field.statistics();
        assert!(attempt.failure.is_none() && statistics.retries == 0, "{statistics:?}");
        all.cycles += statistics.iterations;
        all.data.extend::<Vec<_>>(data);
        if number == 0 {
            cells = attempt.field.displacement();
        }
        Ok(())
    };
    solver.each_shot(shots, &mut keep).unwrap();
    (all, cells, solver.describe()["multigrid"]["ranks"].clone())
}

/// Returns the ranks on each grid, for the last of the `counts`.
#[track_caller]
fn shares_alike(name: &str, builder: &SolverBuilder, shots: &[Shot], counts: &[usize]) -> serde_json::Value {
    let builder = builder.clone().expected_solves(shots.len());
    let (alone, cells, _) = solved(builder.clone().build().unwrap(), shots);
    let mut last = serde_json::Value::Null;
    for &count in counts {
        let all = across(count, &builder, |solver| solved(solver, shots));
        let (first, first_cells, ranks) = &all[0];
        let errors = [error(&first.data, &alone.data), error(first_cells, &cells)];
        assert!(errors.iter().all(|&error| error < 30.0 * TOLERANCE), "{name} on {count}: {errors:?}");
        assert!(10 * first.cycles <= 11 * alone.cycles, "{name} on {count}: {} for {}", first.cycles, alone.cycles);
        assert!(all[1..].iter().all(|(own, cells, _)| own == first && cells.is_empty()), "{name} on {count}");
        last = ranks.clone();
    }
    last
}

fn rough(seed: u64, cell: usize, material: [f64; 3]) -> [f64; 3] {
    material.map(|value| value * (1.0 + 0.1 * noise(seed, cell)))
}

fn hills(shape: &[usize]) -> Model {
    model(shape, &[10.0], |x, z, cell| if z < 3.0 + 3.0 * (x / 12.0).sin() { AIR } else { rough(1, cell, ROCK) })
}

/// Shallow water with flat cells on the left, and on the right a shore that the rows do not follow.
fn coast(shape: &[usize]) -> Model {
    let bed = |x: f64| 9.0 * (0.8 - x / shape[0] as f64) / 0.8;
    model(shape, &[10.0], |x, z, _| if z < bed(x) { WATER } else { ROCK })
}

/// Soil that hardens with depth, in a bowl of rock.
fn basin(shape: &[usize], floor: f64) -> Model {
    let floor = |x: f64| floor * (1.0 - (2.4 * x / shape[0] as f64 - 1.2).powi(2));
    model(shape, &[10.0], |x, z, cell| rough(2, cell, if z < floor(x) { SOIL.map(|own| own + 12.0 * z) } else { FAST }))
}

#[test]
fn on_rock_hills_and_at_sea_in_2d() {
    let rock = model(&[330, 100], &[10.0], |_, _, cell| rough(0, cell, ROCK));
    let ranks = shares_alike("rock", &on_levels(&rock, 4), &shots(&rock, 1, 30.0), &[2, 7]);
    assert!(ranks[1].as_u64() > Some(1) && ranks[1].as_u64() < Some(7) && ranks[3] == 1, "{ranks}");
    let hills = hills(&[260, 70]);
    shares_alike("hills", &on_levels(&hills, 4), &shots(&hills, 1, 90.0), &[3]);
    let sea = model(&[240, 70], &[10.0], |x, z, _| if z < 11.0 + 9.0 * (x / 40.0).cos() { WATER } else { ROCK });
    shares_alike("sea", &on_levels(&sea, 3), &shots(&sea, 1, 250.0), &[4]);
    let coast = coast(&[240, 70]);
    shares_alike("coast", &on_levels(&coast, 3), &shots(&coast, 1, 120.0), &[3]);
}

#[test]
fn in_blocks_and_in_bundles() {
    let basin = basin(&[250, 130], 25.0);
    shares_alike("blocks", &in_blocks(&basin, 4), &shots(&basin, 1, 20.0), &[2, 4]);
    shares_alike("blocks on two levels", &in_blocks(&basin, 2), &shots(&basin, 1, 20.0), &[3]);
    let coast = coast(&[150, 45]);
    shares_alike("bundles at a coast", &on_levels(&coast, 3), &shots(&coast, 8, 120.0), &[4]);
}

#[test]
fn with_the_coarsest_grid_cut() {
    let rock = model(&[420, 70], &[10.0], |_, _, cell| rough(0, cell, ROCK));
    let paper = builder(&rock, |options| (options.levels, options.scheme) = (Some(2), Scheme::Paper));
    // Contacts couple planes that are two apart, and the paper's scheme is not symmetric.
    let coast = coast(&[420, 70]);
    for (name, builder, sources) in
        [("rock", on_levels(&rock, 2), 8), ("coast", on_levels(&coast, 2), 1), ("the paper's scheme", paper, 1)]
    {
        let ranks = shares_alike(name, &builder, &shots(&rock, sources, 120.0), &[4]);
        assert!(ranks[1].as_u64() > Some(2), "{name}: {ranks}");
    }
}

#[test]
fn in_3d() {
    let hills = hills(&[44, 12, 16]);
    let ranks = shares_alike("hills", &on_levels(&hills, 4), &shots(&hills, 1, 80.0), &[3]);
    assert!(ranks[1] == 3 && ranks[2].as_u64() > Some(1), "{ranks}");
}

#[test]
#[ignore = "long"]
fn in_3d_in_all_ground() {
    let rock = model(&[60, 20, 20], &[10.0], |_, _, cell| rough(0, cell, ROCK));
    shares_alike("rock", &on_levels(&rock, 5), &shots(&rock, 1, 30.0), &[4]);
    shares_alike("bundles", &on_levels(&rock, 3), &shots(&rock, 8, 30.0), &[3]);
    let basin = basin(&[48, 34, 60], 6.0);
    shares_alike("blocks", &in_blocks(&basin, 4), &shots(&basin, 1, 20.0), &[3]);
    let coast = coast(&[40, 8, 18]);
    shares_alike("coast", &on_levels(&coast, 3), &shots(&coast, 1, 120.0), &[3]);
    let hills = hills(&[70, 8, 14]);
    let ranks = shares_alike("hills on two levels", &on_levels(&hills, 2), &shots(&hills, 1, 80.0), &[3]);
    assert!(ranks[1].as_u64() > Some(1), "{ranks}");
}

#[test]
fn with_voids_anisotropy_and_plane_waves() {
    let tunnel = model(&[120, 50], &[10.0], |x, z, _| if (x - 60.0).hypot(z - 20.0) < 8.0 { AIR } else { ROCK });
    shares_alike("tunnel", &on_levels(&tunnel, 3), &shots(&tunnel, 1, 30.0), &[2, 3]);
    // Only some slabs have any anisotropy.
    let patch = |value: f64| (0..240 * 60).map(|cell| if cell < 70 * 60 { value } else { 0.0 }).collect();
    let shale = model(&[240, 60], &[10.0], |_, _, _| ROCK).with_thomsen(patch(0.2), patch(0.1), patch(0.0)).unwrap();
    shares_alike("shale", &on_levels(&shale, 3), &shots(&shale, 1, 30.0), &[3]);
    for basin in [basin(&[150, 50], 12.0), basin(&[20, 10, 12], 4.0)] {
        let mut shots = shots(&basin, 1, 0.0);
        shots[0] = Shot::new(
            Source::plane_wave(basin.grid().origin(), PlaneWave::new(Polarisation::P).at_angle(20.0)),
            shots[0].receivers.to_vec(),
        );
        shares_alike("plane wave", &on_levels(&basin, 3), &shots, &[3]);
    }
}

#[test]
fn with_any_settings() {
    let rock = model(&[200, 60], &[10.0], |_, _, _| ROCK);
    type Change = fn(&mut Options);
    let changes: [(&str, Change); 5] = [
        ("the paper's scheme", |options| options.scheme = Scheme::Paper),
        ("double", |options| options.precision = Precision::Double),
        ("additive", |options| options.order = Some(Order::Additive)),
        ("no sweep after", |options| options.sweeps = Some([2, 0])),
        ("a long restart", |options| options.restart = Some(30)),
    ];
    for (name, change) in changes {
        let builder = builder(&rock, |options| {
            options.levels = Some(3);
            change(options);
        });
        shares_alike(name, &builder.top(Top::Absorbing), &shots(&rock, 1, 200.0), &[2]);
    }
}

proptest! {
    #![proptest_config(test_support::config(6))]

    /// Slabs may be thinner than their halos.
    #[test]
    fn on_any_number_of_ranks(seed in 0..999_u64, columns in 30..90_usize, count in 2..12_usize, levels in 2..5_usize) {
        let ground = model(&[columns, 40], &[10.0], |x, z, cell| rough(seed, cell, if z < 6.0 + x / 9.0 { SOIL } else { ROCK }));
        shares_alike("random", &on_levels(&ground, levels), &shots(&ground, 1, 20.0), &[count]);
    }
}

#[track_caller]
fn differentiates_alike(model: &Model, builder: &SolverBuilder, counts: &[usize]) {
    let mut shots = shots(model, 2, 70.0);
    // The weights of pressures and explosions depend on the model.
    let positions: Vec<_> = shots[1].receivers.iter().map(|own| own.position().to_vec()).collect();
    shots[1] = Shot::new(shots[1].source.clone(), model.channels(&positions, Quantity::Pressure));
    let random = |seed: u64| (0..model.vp().len()).map(|cell| noise(seed, cell)).collect();
    let change = Parameters::new(random(1), random(2), random(3));
    let derivatives = |mut solver: Solver| {
        let linearisation = solver.linearise(&shots, None).unwrap();
        // Each shot counts, although their units differ.
        let observed: Vec<C64> = linearisation.data().iter().map(|datum| datum - datum.conj().inv()).collect();
        let misfit = solver.evaluate(&shots, &Objective::new(observed)).unwrap();
        let gradient: Vec<C64> = misfit.gradient.all().flat_map(|own| own.1).map(|&value| value.into()).collect();
        let tangent = linearisation.pushforward(&mut solver, &change).unwrap();
        let relative: Vec<C64> =
            tangent.iter().zip(linearisation.data()).map(|(change, datum)| change / datum).collect();
        (gradient, relative)
    };
    let (gradient, tangent) = derivatives(builder.clone().build().unwrap());
    for &count in counts {
        let all = across(count, builder, derivatives);
        let errors = [error(&all[0].0, &gradient), error(&all[0].1, &tangent)];
        assert!(errors.iter().all(|&error| error < 1e-5), "{count}: {errors:?}");
        assert!(all[1..].iter().all(|own| own.0.is_empty() && own.1 == all[0].1));
    }
}

#[test]
fn derivatives_are_one_processes() {
    let hills = hills(&[120, 40]);
    differentiates_alike(&hills, &on_levels(&hills, 3), &[2, 3, 4]);
}

#[test]
#[ignore = "long"]
fn with_bundles_and_derivatives_in_blocks_and_derivatives_in_3d() {
    let (basin, cube) = (basin(&[250, 130], 25.0), basin(&[24, 8, 10], 4.0));
    shares_alike("bundles in blocks", &in_blocks(&basin, 3), &shots(&basin, 9, 20.0), &[3]);
    differentiates_alike(&basin, &in_blocks(&basin, 3), &[3]);
    differentiates_alike(&cube, &on_levels(&cube, 3), &[4]);
}

#[test]
fn a_forecast_takes_as_few_ranks_as_hold_a_solve() {
    let rock = model(&[128, 96, 40], &[10.0], |_, _, _| ROCK);
    let forecast = |memory: f64, asked: Option<usize>, at_hand: usize| {
        let builder = builder(&rock, |options| {
            (options.method, options.memory, options.ranks) = (Method::Auto, Some(memory), asked)
        });
        builder.ranks_at_hand(at_hand).forecast(&[])
    };
    assert_eq!(forecast(8.0, None, 16).unwrap().ranks, 1);
    let shared = forecast(0.25, None, 16).unwrap();
    assert!(shared.ranks > 2 && shared.rank_memory_bytes.len() == shared.ranks && shared.memory_bytes <= 1 << 28);
    let refusal = forecast(0.25, None, shared.ranks - 1).unwrap_err().to_string();
    assert!(refusal.contains("more MPI ranks") && refusal.contains("busiest"), "{refusal}");
    assert_eq!([4, 40].map(|asked| forecast(8.0, Some(asked), 16).unwrap().ranks), [4, 16]);
}

#[test]
fn all_ranks_get_one_ranks_error_or_interruption() {
    let rock = model(&[120, 40], &[10.0], |_, _, _| ROCK);
    let refusals = |change: fn(&mut Options, usize)| {
        let refusal = |network: std::sync::Arc<dyn elastic_solver::Network>| {
            let ranks = Ranks::new(network);
            builder(&rock, |options| change(options, ranks.rank())).across(&ranks).build().err().unwrap().to_string()
        };
        let all = Ranks::on_threads(3, refusal);
        assert!(all.iter().all(|own| *own == all[0]), "{all:?}");
        all[0].clone()
    };
    assert!(refusals(|options, _| options.method = Method::Direct).contains("cannot share"));
    assert!(refusals(|options, rank| options.memory = (rank == 2).then_some(0.001)).contains("memory"));
    assert!(refusals(|options, rank| options.levels = Some(2 + rank / 2)).contains("do not plan alike"));
    let source = &shots(&rock, 1, 30.0)[0].source;
    Ranks::on_threads(3, |network| {
        let ranks = Ranks::new(network);
        let mut solver = on_levels(&rock, 3).across(&ranks).build().unwrap();
        assert!(solver.right_hand_side(source).is_err());
        let last = if ranks.rank() == 1 { 3 } else { usize::MAX };
        solver.set_monitor(
            move |now| if now.iterations < last { ControlFlow::Continue(()) } else { ControlFlow::Break(()) },
        );
        assert!(matches!(solver.solve(source), Err(Error::Interrupted)));
    });
}

#[test]
fn all_ranks_explain_a_stall_alike() {
    let rock = model(&[150, 50], &[10.0], |_, _, _| ROCK);
    let builder = builder(&rock, |options| (options.relaxation, options.max_iterations) = (Some(vec![1.9]), 200));
    let diagnosis = |mut solver: Solver| {
        assert!(matches!(solver.solve(&shots(&rock, 1, 30.0)[0].source), Err(Error::NotConverged(_))));
        solver.diagnosis().unwrap().to_owned()
    };
    let all = across(3, &builder, diagnosis);
    assert!(all.iter().all(|own| *own == all[0] && own.contains("The residual is largest near")), "{all:?}");
}

#[test]
fn a_krylov_step_takes_one_reduction() {
    let rock = model(&[330, 100], &[10.0], |_, _, _| ROCK);
    let counts = |mut solver: Solver| {
        let cycles = solver.solve(&shots(&rock, 1, 30.0)[0].source).unwrap().statistics().iterations as f64;
        (cycles, solver.take_traffic())
    };
    let (cycles, traffic) = across(2, &on_levels(&rock, 3), counts).remove(0);
    // Each step on the second grid sweeps once, in two colours, and each visit takes one more norm.
    let steps = traffic[1].exchanges as f64 / 2.0;
    assert!(steps > cycles && traffic[1].reductions as f64 <= 1.1 * (steps + cycles), "{traffic:?} in {cycles}");
}
