//! Data by pruned substitutions and by solves from the receivers, against those that whole wavefields give.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use elastic_solver::{
    C64, Error, Hertz, Method, Model, Options, PlaneWave, Polarisation, Precision, Quantity, Receiver, Reciprocal,
    Scheme, Shot, Solver, SolverBuilder, Source,
};
use test_support::noise;

use crate::models::{ROCK, WATER, drawn, error, line, model};

/// Random rock under a sloping sea bed.
fn sea() -> SolverBuilder {
    let bed = |x: f64| 4.2 + 0.08 * x;
    let material = |x, z: f64, cell: usize| match z + 0.5 < bed(x) {
        true => WATER,
        false => [0, 1, 2].map(|k| ROCK[k] * (1.0 + 0.2 * noise(7, 3 * cell + k))),
    };
    let model = model(&[44, 28], &[10.0], material).with_sea_bed((0..44).map(|x| 10.0 * bed(x.into())).collect());
    Solver::builder(&model.unwrap(), Hertz(9.0))
}

/// Soil on rock, which is solved in blocks.
fn site(is_sh: bool) -> SolverBuilder {
    let material = |at: &[f64]| if at[1] < 30.0 { [1120.0, 400.0, 1800.0] } else { [3600.0, 2000.0, 2400.0] };
    Solver::builder(&drawn(&[0.0; 2], &[440.0, 400.0], 2.0, is_sh, material), Hertz(5.0)).points_per_wavelength(10.0)
}

fn solid() -> SolverBuilder {
    let material = |_, _, cell: usize| [0, 1, 2].map(|k| ROCK[k] * (1.0 + 0.2 * noise(3, 3 * cell + k)));
    Solver::builder(&model(&[11, 4, 7], &[40.0], material), Hertz(2.0))
}

/// Sources of each kind, and of strengths far apart.
fn sources(model: &Model, count: u32) -> Vec<Source> {
    let is_3d = model.grid().dimension() == 3;
    let source = |(k, [x, z]): (usize, [f64; 2])| {
        let at = if is_3d { vec![x, 70.0, z] } else { vec![x, z] };
        let strength = 1e3_f64.powi(k as i32 % 5 - 2);
        match (k % 3, model.components().len()) {
            (1, 2..) => Source::explosion(at, strength),
            (2, 2) => Source::moment_tensor(at, [strength, -2.0 * strength, 0.5 * strength]),
            (_, components) => Source::force(at, vec![strength; components]),
        }
    };
    line([20.0, 90.0], [420.0, 260.0], count).into_iter().enumerate().map(source).collect()
}

/// Each shot has two of three stations, at each of which several quantities are recorded.
fn shots(model: &Model, count: u32) -> Vec<Shot> {
    let is_3d = model.grid().dimension() == 3;
    let station = |[x, z]: [f64; 2]| {
        let at = if is_3d { vec![x, 90.0, z] } else { vec![x, z] };
        let more = if model.components().len() > 1 { Quantity::Pressure } else { Quantity::Acceleration };
        [Quantity::Velocity, more].map(|quantity| Receiver::new(at.clone(), quantity))
    };
    let stations = [[50.0, 12.0], [210.0, 85.0], [390.0, 230.0]].map(station);
    let shot = |(k, source): (usize, Source)| {
        Shot::new(source, [stations[k % 3].clone(), stations[(k + 1) % 3].clone()].concat())
    };
    sources(model, count).into_iter().enumerate().map(shot).collect()
}

fn from_wavefields(builder: &SolverBuilder, shots: &[Shot]) -> Vec<Vec<C64>> {
    let mut solver = builder.clone().method(Method::Direct).tolerance(1e-11).build().unwrap();
    shots.iter().map(|shot| solver.solve(&shot.source).unwrap().record(&shot.receivers).unwrap()).collect()
}

/// Each quantity is compared in its own unit.
fn assert_close(got: &[C64], expected: &[C64], limit: f64) {
    for first in 0..2 {
        let [got, expected] =
            [got, expected].map(|data| data.iter().skip(first).step_by(2).copied().collect::<Vec<_>>());
        assert!(error(&got, &expected) < limit, "{}", error(&got, &expected));
    }
}

#[test]
fn pruned_solves_give_the_data_of_whole_ones() {
    // At sea, one pass in single precision leaves too much for a second to be trusted unseen.
    for (builder, is_mild) in [(sea(), false), (site(false), true), (site(true), true), (solid(), true)] {
        let shots = shots(builder.model(), 21);
        let expected = from_wavefields(&builder, &shots);
        let settings = [(Precision::Mixed, 1e-6), (Precision::Mixed, 1e-11), (Precision::Double, 1e-9)];
        // Each factorisation in 3D takes seconds.
        for (precision, tolerance) in
            settings.into_iter().take(if builder.model().grid().dimension() == 3 { 1 } else { 3 })
        {
            let mut options = builder.settings().clone();
            (options.method, options.precision, options.tolerance) = (Method::Direct, precision, tolerance);
            let mut solver = builder.clone().options(options).expected_solves(shots.len()).build().unwrap();
            let mut seen = Vec::new();
            let visit = &mut |k: usize, response: elastic_solver::Response| {
                // The expected data are themselves solved only to 1e-11.
                assert_close(&response.data, &expected[k], f64::max(10.0 * tolerance, 1e-9));
                if let Some(field) = &response.field {
                    assert_eq!(response.data, field.record(&shots[k].receivers).unwrap());
                }
                assert!(response.failure.is_none() && response.statistics.residual <= tolerance);
                assert_eq!(response.field.is_some(), k == 17);
                // In double precision the first batch is measured, and is then within the tolerance.
                let is_measured = k == 17 || if precision == Precision::Double { k < 16 } else { !is_mild };
                assert!(tolerance < 1e-10 || response.is_pruned != is_measured, "{precision:?}, source {k}");
                seen.push(k);
                Ok(())
            };
            solver.each_response(&shots, &|k| k == 17, visit).unwrap();
            assert_eq!(seen, (0..shots.len()).collect::<Vec<_>>());
        }
    }
    assert!(site(false).forecast(&[]).unwrap().blocks.len() > 1);
}

#[test]
fn solves_from_the_receivers_give_the_data_of_those_from_the_sources() {
    for builder in [sea(), site(false), site(true), solid()] {
        let shots = shots(builder.model(), 12);
        let expected = from_wavefields(&builder, &shots);
        assert_eq!(Reciprocal::of(&shots, builder.settings()).unwrap().receivers().len(), 6);
        let is_sh = builder.model().components().len() == 1;
        for method in [Method::Direct].into_iter().chain((!is_sh).then_some(Method::Multigrid)) {
            let data =
                builder.clone().method(method).tolerance(1e-9).expected_data(&shots).build().unwrap().record(&shots);
            data.unwrap().chunks(4).zip(&expected).for_each(|(got, expected)| assert_close(got, expected, 1e-5));
        }
    }
}

#[test]
fn few_receivers_take_few_solves_unasked() {
    let builder = sea().method(Method::Multigrid);
    let sources = sources(builder.model(), 30);
    let mut solver = builder.build().unwrap();
    let solves = Arc::new(AtomicUsize::new(0));
    let counter = solves.clone();
    solver.set_monitor(move |progress| {
        counter.fetch_add(usize::from(progress.iterations == 0), Ordering::Relaxed);
        ControlFlow::Continue(())
    });
    assert_eq!(solver.forward(&sources, &[[50.0, 120.0]]).unwrap().len(), 60);
    assert_eq!(solves.load(Ordering::Relaxed), 2);
    let outside = solver.forward(&sources, &[[50.0, 1200.0]]);
    assert!(matches!(outside, Err(Error::Input { .. })) && solves.load(Ordering::Relaxed) == 2);
}

#[test]
fn only_what_is_reciprocal_and_saves_solves_is_turned_round() {
    let model = sea().model().clone();
    let mut shots = shots(&model, 12);
    let mut paper = Options::default();
    paper.scheme = Scheme::Paper;
    assert!(Reciprocal::of(&shots, &paper).is_none() && Reciprocal::of(&shots[..7], &Options::default()).is_none());
    assert!(Reciprocal::of(&[], &Options::default()).is_none());
    let repeated = vec![shots[0].clone(); 12];
    let delayed =
        |(k, shot): (usize, &Shot)| Shot::new(shot.source.clone().with_onset(k as f64), shot.receivers.clone());
    let delayed: Vec<Shot> = repeated.iter().enumerate().map(delayed).collect();
    assert_eq!([repeated, delayed].map(|own| Reciprocal::of(&own, &Options::default()).is_some()), [false, true]);
    shots[3].source = Source::plane_wave([0.0, 200.0], PlaneWave::new(Polarisation::Sv));
    assert!(Reciprocal::of(&shots, &Options::default()).is_none());
}

#[test]
fn many_sources_pay_for_factors_in_double_precision() {
    let builder = sea().method(Method::Direct);
    let precision = |count: u32, is_data_only: bool| {
        let receivers = line([10.0, 100.0], [430.0, 100.0], count);
        let shots = builder.model().shots(&sources(builder.model(), count), &receivers, Quantity::Displacement);
        let own = if is_data_only {
            builder.clone().expected_data(&shots)
        } else {
            builder.clone().expected_solves(shots.len())
        };
        own.build().unwrap().describe()["precision"].clone()
    };
    assert_eq!([precision(4, true), precision(400, true), precision(400, false)], ["mixed", "double", "mixed"]);
}
