//! Tunnels, canyons and free sides, and the derivatives of all that site studies use.

use std::f64::consts::TAU;

use elastic_solver::Polarisation::{P, Sh, Sv};
use elastic_solver::{C64, Datum, Hertz, Method, Model, Objective, Parameters, Quantity, Shot, Solver, Source, Top};
use test_support::{complex_noise, noise};

use crate::cylinders::Cylinder;
use crate::models::{ROCK, drawn, error, line};
use crate::plane_waves::{fired, wave};

const VOID: [f64; 3] = [0.0; 3];

fn tunnel(size: &[f64], spacing: f64, is_sh: bool) -> Model {
    let origin: Vec<f64> = size.iter().map(|size| 1.3 - size / 2.0).collect();
    drawn(&origin, size, spacing, is_sh, |at| if at[0].hypot(at[at.len() - 1]) < 80.0 { VOID } else { ROCK })
}

fn ring(radius: f64) -> Vec<[f64; 2]> {
    (0..16).map(|k| (0.1 + 0.4 * f64::from(k)).sin_cos()).map(|(sin, cos)| [radius * cos, radius * sin]).collect()
}

#[test]
fn a_round_tunnel_holds_or_is_warned_of() {
    // The frequency, the model's spacing, and whether the solver picks its own cells.
    for (hertz, spacing, is_resampled) in
        [(5.0, 5.0, false), (2.0, 1.0, true), (5.0, 1.0, true), (10.0, 1.0, true), (10.0, 10.0, false)]
    {
        for (kind, radius) in [P, Sv, Sh].into_iter().flat_map(|kind| [(kind, 120.0), (kind, 80.0)]) {
            let builder = Solver::builder(&tunnel(&[320.0; 2], spacing, kind == Sh), Hertz(hertz)).top(Top::Absorbing);
            let builder = if is_resampled { builder.points_per_wavelength(10.0) } else { builder };
            let is_warned =
                builder.forecast(&[]).unwrap().ground_warnings.iter().any(|own| own.contains("walls of the voids"));
            let cylinder = Cylinder { rock: ROCK, radius: 80.0, hertz };
            let wave = wave(kind, 25.0);
            let exact = |at: [f64; 2]| {
                if kind == Sh { vec![cylinder.sh(VOID, 25.0, at)] } else { cylinder.tunnel(wave, at).to_vec() }
            };
            let receivers = ring(radius + 1e-6);
            let error =
                error(&fired(builder, wave, &receivers), &receivers.into_iter().flat_map(exact).collect::<Vec<_>>());
            println!("{kind:?} at {hertz} Hz, cells of {spacing} m, {radius} m out: {:.1} %", 100.0 * error);
            assert_eq!(is_warned, spacing == 10.0);
            // On the wall itself, a receiver stands on one of the grid's teeth.
            let limit = if radius == 80.0 { 0.1 } else { 0.08 };
            assert!(is_warned || error < limit, "{kind:?} at {hertz} Hz, {radius} m out: {error}");
        }
    }
}

#[test]
fn a_round_canyon_is_trifunacs() {
    let hollow =
        drawn(&[-240.0, 0.0], &[480.0, 160.0], 2.0, true, |at| if at[0].hypot(at[1]) < 80.0 { VOID } else { ROCK });
    let model = hollow.with_surface(vec![0.0; 240]).unwrap();
    let receivers: Vec<[f64; 2]> =
        line([-230.0], [230.0], 24).iter().map(|&[x]| [x, (6400.1 - x * x).max(0.0).sqrt()]).collect();
    assert!(
        (model.below(Datum::Surface, &[10.0], 0.0).unwrap()[1] - 79.4).abs() < 2.0 && !model.contains(&[0.0, 30.0])
    );
    for (hertz, angle) in [(3.0, 0.0), (9.0, 60.0)] {
        let got = fired(Solver::builder(&model, Hertz(hertz)).points_per_wavelength(10.0), wave(Sh, angle), &receivers);
        let canyon = Cylinder { rock: ROCK, radius: 80.0, hertz };
        let error = error(&got, &receivers.iter().map(|&at| canyon.half_sh(VOID, angle, at)).collect::<Vec<_>>());
        assert!(error < 0.05, "{hertz} Hz: {error}");
    }
}

/// Rows that follow the ground and walls in level rows are two ways to the same hollow.
#[test]
fn a_gentle_canyon_is_topography() {
    let ground = |x: f64| 50.0 * (-(x / 90.0).powi(2)).exp();
    let hollow =
        drawn(&[-300.0, 0.0], &[600.0, 200.0], 1.0, false, |at| if at[1] < ground(at[0]) { VOID } else { ROCK });
    let receivers: Vec<[f64; 2]> = line([-280.0], [280.0], 15).iter().map(|&[x]| [x, ground(x) + 0.5]).collect();
    let [walled, shaped] = [vec![0.0; 600], (0..600).map(|k| ground(f64::from(k) - 299.5)).collect()].map(|surface| {
        let model = hollow.clone().with_surface(surface).unwrap();
        (
            model.void_cells(),
            fired(Solver::builder(&model, Hertz(5.0)).points_per_wavelength(12.0), wave(Sv, 15.0), &receivers),
        )
    });
    assert!(walled.0 > 7000 && shaped.0 == 0);
    assert!(error(&walled.1, &shaped.1) < 0.05, "{}", error(&walled.1, &shaped.1));
}

/// Long waves in a strip with free sides have the speed `2 vs sqrt(1 - vs^2 / vp^2)`, wherever its walls cut the cells.
#[test]
fn a_strip_with_free_sides_has_its_own_speed() {
    let model =
        drawn(&[0.0; 2], &[60.0, 1500.0], 1.0, false, |at| if (13.0..44.0).contains(&at[0]) { ROCK } else { VOID });
    let builder = Solver::builder(&model, Hertz(2.0)).top(Top::Absorbing).points_per_wavelength(10.0);
    let data =
        builder.build().unwrap().forward(&[Source::force([28.5, 200.0], [0.0, 1.0])], &[[28.5, 1200.0]]).unwrap();
    let speed = 2.0 * ROCK[1] * 0.75_f64.sqrt();
    let exact = C64::cis(-TAU * 2.0 / speed * 1e3) / (2.0 * C64::I * TAU * 2.0 * ROCK[2] * speed * 31.0);
    assert!(error(&data[1..], &[exact]) < 0.03, "{}", error(&data[1..], &[exact]));
}

#[test]
#[ignore = "long"]
fn multigrid_solves_a_tunnel_in_3d() {
    let builder = Solver::builder(&tunnel(&[280.0, 40.0, 280.0], 2.0, false), Hertz(4.0)).points_per_wavelength(10.0);
    let spacing = builder.forecast(&[]).unwrap().spacing;
    assert!(spacing[0] < 2.5 * spacing[1], "a narrow model has needles for cells: {spacing:?}");
    let mut solver = builder.top(Top::Absorbing).method(Method::Multigrid).build().unwrap();
    let field = solver.solve(&Source::plane_wave([0.0; 3], wave(Sv, 25.0))).unwrap();
    let cylinder = Cylinder { rock: ROCK, radius: 80.0, hertz: 4.0 };
    let exact: Vec<C64> = ring(120.0)
        .into_iter()
        .map(|at| cylinder.tunnel(wave(Sv, 25.0), at))
        .flat_map(|[x, z]| [x, C64::ZERO, z])
        .collect();
    let error =
        error(&field.sample(&ring(120.0).iter().map(|&[x, z]| [x, 7.0, z]).collect::<Vec<_>>()).unwrap(), &exact);
    assert!(error < 0.05 && field.statistics().iterations < 60, "{error}, {:?}", field.statistics());
}

/// In random ground under a hill, with a tunnel, Q and anisotropy, for points and a plane wave, and for motions and stresses.
#[test]
fn derivatives_are_those_of_the_data() {
    for (is_sh, points) in [(true, None), (true, Some(10.0)), (false, None), (false, Some(10.0))] {
        let count = 60 * 40;
        let rough =
            |seed: u64, mean: f64| (0..count).map(|cell| mean * (1.0 + 0.1 * noise(seed, cell))).collect::<Vec<f64>>();
        let material = |at: &[f64]| {
            let factor = (1.0 + 0.1 * noise(9, (at[0] * 1e3 + at[1]) as usize)) * if at[1] < 50.0 { 0.6 } else { 1.0 };
            if (at[0] - 140.0).hypot(at[1] - 110.0) < 33.0 { VOID } else { ROCK.map(|own| own * factor) }
        };
        let model = drawn(&[0.0; 2], &[300.0, 200.0], 5.0, is_sh, material)
            .with_surface((0..60).map(|k| 10.0 + 8.0 * (f64::from(k) / 9.0).sin()).collect())
            .and_then(|model| model.with_thomsen(rough(1, 0.1), rough(2, 0.05), rough(3, 0.1)))
            .and_then(|model| model.with_quality(rough(4, 60.0), rough(5, 30.0), 5.0))
            .unwrap();
        let sources = [
            Source::plane_wave([0.0; 2], wave(if is_sh { Sh } else { Sv }, 20.0)).with_amplitude(1e-9.into()),
            Source::moment_tensor([61.0, 47.0], &[90.0, -50.0, 30.0][usize::from(is_sh)..]),
        ];
        let places = [model.below(Datum::Surface, &[222.0], 0.0).unwrap(), vec![107.0, 108.0], vec![250.0, 52.0]];
        let channels =
            [Quantity::Velocity, Quantity::Stress].map(|quantity| model.channels(&places, quantity)).concat();
        let shots = sources.map(|source| Shot::new(source, channels.clone()));
        let solver = |own: &Model| {
            let builder = Solver::builder(own, Hertz(5.0)).sized_for(&model).tolerance(1e-11);
            points.into_iter().fold(builder, |builder, points| builder.points_per_wavelength(points)).build().unwrap()
        };
        let mut first = solver(&model);
        let fields = first.linearise(&shots, None).unwrap();
        let weights: Vec<f64> = fields.data().iter().map(|own| own.norm().recip()).collect();
        let observed: Vec<C64> =
            fields.data().iter().enumerate().map(|(k, own)| own * (1.0 + complex_noise(7, k))).collect();
        let objective = Objective::new(observed).weights(weights);
        let gradient = first.evaluate(&shots, &objective).unwrap().gradient;
        // The cells that go on beyond the sides make the plane wave, and are held.
        let is_held = |cell: usize| gradient.rho[cell] == 0.0;
        assert!([20, 59 * 40 + 20, 30 * 40 + 39, 28 * 40 + 22].into_iter().all(is_held) && !is_held(10 * 40 + 20));
        for (seed, name) in (11..).zip(model.parameter_names()) {
            let values = model.parameters().into_iter().find(|own| own.0 == name).unwrap().1;
            let change: Vec<f64> =
                (0..count).map(|cell| if is_held(cell) { 0.0 } else { values[cell] * noise(seed, cell) }).collect();
            let moved = |step: f64| {
                let values: Vec<f64> = values.iter().zip(&change).map(|(own, change)| own + step * change).collect();
                solver(&model.clone().with_parameters(&[(name, values.into())]).unwrap())
            };
            let [mut before, mut after] = [-1e-4, 1e-4].map(moved);
            let rise =
                after.evaluate(&shots, &objective).unwrap().value - before.evaluate(&shots, &objective).unwrap().value;
            let slope: f64 = gradient.get(name).unwrap().iter().zip(&change).map(|(a, b)| a * b).sum();
            assert!(
                (rise / 2e-4 - slope).abs() <= 2e-3 * slope.abs() + 1e-7,
                "{name}, SH {is_sh}, {points:?}: {slope}, {}",
                rise / 2e-4
            );
            if name == "vs" {
                let none = vec![0.0; count];
                let tangent = fields.pushforward(&mut first, &Parameters::new(none.clone(), change, none)).unwrap();
                let [before, after] = [before, after].map(|mut solver| solver.record(&shots).unwrap());
                let differences = before.iter().zip(after).map(|(before, after)| (after - before) / 2e-4);
                let relative = |values: Vec<C64>| {
                    values.iter().zip(fields.data()).map(|(own, datum)| own / datum).collect::<Vec<_>>()
                };
                let error = error(&relative(tangent), &relative(differences.collect()));
                assert!(error < 1e-3, "SH {is_sh}, {points:?}: {error}");
            }
        }
    }
}

/// In long waves and short, and on as many grids as fit.
#[test]
#[ignore = "long"]
fn multigrid_takes_any_void() {
    let shapes: [fn(&[f64]) -> bool; 3] = [
        |at| at.iter().map(|x| (x - 160.0).powi(2)).sum::<f64>() < 6400.0,
        |at| (at[0] - 160.0).hypot(at[at.len() - 1]) < 90.0,
        |at| {
            (at[0] - 160.0).abs() > 130.0
                || noise(3, (at[0] / 40.0) as usize * 99 + (at[at.len() - 1] / 30.0) as usize) < 0.1
        },
    ];
    let cases = [(vec![320.0; 2], 2.5, 0.3), (vec![320.0; 2], 2.5, 20.0), (vec![320.0, 320.0, 260.0], 10.0, 5.0)];
    for ((size, spacing, hertz), (number, shape)) in
        cases.iter().flat_map(|case| shapes.iter().enumerate().map(move |own| (case, own)))
    {
        let hollow = drawn(&vec![0.0; size.len()], size, *spacing, false, |at| if shape(at) { VOID } else { ROCK });
        let columns = hollow.grid().shape()[..size.len() - 1].iter().product();
        let model = hollow.with_surface(vec![0.0; columns]).unwrap().with_damping(0.01).unwrap();
        let mut options = elastic_solver::Options::default();
        options.levels = Some(4);
        let at: Vec<f64> =
            size.iter().enumerate().map(|(axis, size)| if axis == 0 { 45.0 } else { size - 5.0 }).collect();
        let field =
            Solver::builder(&model, Hertz(*hertz)).options(options).build().unwrap().solve(&Source::explosion(at, 1.0));
        let cycles = field.unwrap().statistics().iterations;
        println!("void {number} in {}D at {hertz} Hz: {cycles} cycles", size.len());
        assert!(cycles <= 60);
    }
}
