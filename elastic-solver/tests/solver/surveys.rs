//! Every quantity, arrays, objectives and their derivatives, over a dipping sea bed.

use std::f64::consts::TAU;

use elastic_solver::{
    C64, Datum, Hertz, Method, Model, Normalisation, Objective, Parameters, Quantity, Receiver, Shot, Solver,
    SolverBuilder, Source, Top,
};
use test_support::{complex_noise, noise};

use crate::models::{ROCK, WATER, error, model};

const SHAPE: [usize; 2] = [44, 28];
const COUNT: usize = SHAPE[0] * SHAPE[1];
const NAMES: [&str; 5] = ["vp", "vs", "rho", "qp", "qs"];
const QUANTITIES: [Quantity; 6] = [
    Quantity::Displacement,
    Quantity::Velocity,
    Quantity::Acceleration,
    Quantity::Pressure,
    Quantity::Strain,
    Quantity::StrainRate,
];

fn change(seed: u64) -> Parameters {
    let field = |k: usize| {
        (0..COUNT).map(|cell| [100.0, 100.0, 100.0, 20.0, 10.0][k] * (noise(seed, 5 * cell + k) - 0.5)).collect()
    };
    (0..5).fold(Parameters::new(Vec::new(), Vec::new(), Vec::new()), |all, k| all.with(NAMES[k], field(k)))
}

/// The model, moved by `step` along the first change.
fn marine(step: f64) -> Model {
    let bed = |x: f64| 4.2 + 0.08 * x;
    let change = change(1) * step;
    let own = |k: usize, cell: usize| change.get(NAMES[k]).unwrap()[cell];
    let rough = model(&SHAPE, &[10.0], |x, z, cell| match z + 0.5 < bed(x) {
        true => [WATER[0] + own(0, cell), 0.0, WATER[2] + own(2, cell)],
        false => [0, 1, 2].map(|k| ROCK[k] * (1.0 + 0.1 * noise(7, 3 * cell + k)) + own(k, cell)),
    });
    let [qp, qs] = [(3, 60.0), (4, 25.0)].map(|(k, mean)| (0..COUNT).map(|cell| mean + own(k, cell)).collect());
    rough
        .with_sea_bed((0..SHAPE[0]).map(|x| 10.0 * bed(x as f64)).collect())
        .unwrap()
        .with_quality(qp, qs, 5.0)
        .unwrap()
}

fn builder(step: f64) -> SolverBuilder {
    Solver::builder(&marine(step), Hertz(9.0))
        .decay(1.5)
        .sized_for(&marine(0.0))
        .tolerance(1e-12)
        .method(Method::Direct)
}

/// Each has its own receivers: on the bed and under it.
fn shots(quantity: Quantity) -> Vec<Shot> {
    let at = |x: f64, depth: f64| marine(0.0).below(Datum::SeaBed, &[x], depth).unwrap();
    let gauge =
        |k: usize| if k == 1 && matches!(quantity, Quantity::Strain | Quantity::StrainRate) { 18.0 } else { 0.0 };
    let receiver = |k: usize, x: f64| {
        Receiver::new(at(x, 14.0 * k as f64), quantity).along([1.0, 0.08 + 0.3 * k as f64]).gauge_length(gauge(k))
    };
    let guns = Source::array([
        Source::explosion([80.0, 12.0], 30.0),
        Source::explosion([101.0, 17.0], 20.0).with_onset(0.013),
    ]);
    let spread =
        |count: usize, first: f64| (0..count).map(|k| receiver(k, first + 47.0 * k as f64)).collect::<Vec<_>>();
    vec![Shot::new(guns, spread(4, 200.0)), Shot::new(Source::force(at(350.0, 21.0), [1.0, 2.0]), spread(3, 60.0))]
}

fn dot(a: &Parameters, b: &Parameters) -> f64 {
    NAMES.iter().flat_map(|name| a.get(name).unwrap().iter().zip(b.get(name).unwrap())).map(|(a, b)| a * b).sum()
}

#[test]
fn taylor_and_dot_products_hold_for_each_quantity_and_objective() {
    let [mut origin, mut far, mut near] = [0.0, 0.002, 0.001].map(|step| builder(step).build().unwrap());
    for quantity in QUANTITIES {
        let shots = shots(quantity);
        let direction = change(1);
        let kept = origin.linearise(&shots, None).unwrap();
        let mut observed: Vec<C64> =
            kept.data().iter().enumerate().map(|(k, datum)| datum * (2.0 * C64::I + complex_noise(5, k))).collect();
        let tangent = kept.pushforward(&mut origin, &direction).unwrap();
        let forward: f64 = tangent.iter().zip(&observed).map(|(t, w)| (t.conj() * w).re).sum();
        assert!(
            (forward / dot(&kept.pullback(&mut origin, &observed).unwrap(), &direction) - 1.0).abs() < 1e-8,
            "{quantity:?}"
        );
        observed[2] = f64::NAN.into();
        let weights: Vec<f64> = (0..observed.len()).map(|k| if k == 2 { 0.0 } else { 0.5 + noise(6, k) }).collect();
        for (normalisation, estimates) in [Normalisation::None, Normalisation::Shot, Normalisation::Trace]
            .into_iter()
            .flat_map(|own| [(own, false), (own, true)])
        {
            let objective = Objective::new(observed.clone())
                .weights(weights.clone())
                .normalise(normalisation)
                .estimate_source(estimates);
            let misfit = origin.evaluate(&shots, &objective).unwrap();
            let slope = dot(&misfit.gradient, &direction);
            assert!(
                (dot(&kept.misfit(&mut origin, &objective).unwrap().gradient, &direction) / slope - 1.0).abs() < 1e-8
            );
            let [long, short] = [(&mut far, 0.002), (&mut near, 0.001)]
                .map(|(solver, step)| solver.evaluate(&shots, &objective).unwrap().value - misfit.value - step * slope);
            assert!(
                (long / short - 4.0).abs() < 0.1,
                "{quantity:?}, {normalisation:?}, {estimates}: {long} and {short}"
            );
        }
    }
}

/// Where the data are fitted, it is the whole Hessian.
#[test]
fn gauss_newton_is_the_change_in_the_gradient_at_a_perfect_fit() {
    let [mut origin, mut moved] = [0.0, 1e-4].map(|step| builder(step).build().unwrap());
    let shots = shots(Quantity::Velocity);
    let kept = origin.linearise(&shots, None).unwrap();
    for normalisation in [Normalisation::None, Normalisation::Shot, Normalisation::Trace] {
        let observed: Vec<C64> = kept.data().iter().map(|datum| datum * C64::new(2.0, -3.0)).collect();
        let objective = Objective::new(observed)
            .weights([1.0, 2.0, 0.5, 1.5, 3.0, 1.0, 0.7])
            .normalise(normalisation)
            .estimate_source(true);
        let misfit = moved.evaluate(&shots, &objective).unwrap();
        let product = kept.gauss_newton(&mut origin, &objective, &change(1)).unwrap();
        assert!(
            (dot(&misfit.gradient, &change(2)) / dot(&product, &change(2)) / 1e-4 - 1.0).abs() < 1e-3,
            "{normalisation:?}"
        );
        assert!(error(&misfit.source_factors, &[C64::new(2.0, -3.0); 2]) < 1e-4);
    }
}

#[test]
#[ignore = "long"]
fn the_hessians_diagonal_is_the_squared_length_of_a_cells_data() {
    let mut solver = builder(0.0).build().unwrap();
    let cell = 22 * SHAPE[1] + 14;
    let kept = solver.linearise(&shots(Quantity::Pressure), None).unwrap();
    let unit = Parameters::new(vec![0.0; COUNT], (0..COUNT).map(|k| f64::from(k == cell)).collect(), vec![0.0; COUNT]);
    let exact: f64 = kept.pushforward(&mut solver, &unit).unwrap().iter().map(C64::norm_sqr).sum();
    // Three standard deviations.
    assert!((kept.hessian_diagonal(&mut solver, None, 200).unwrap().vs[cell] / exact - 1.0).abs() < 0.3);
}

/// In a fluid the strains sum to minus the pressure over the bulk modulus, and a gauge is the mean of the points in it.
#[test]
fn the_quantities_agree_with_each_other() {
    let water = model(&[60, 40], &[10.0], |_, _, _| WATER);
    let field = Solver::builder(&water, Hertz(10.0))
        .top(Top::Absorbing)
        .build()
        .unwrap()
        .solve(&Source::explosion([100.0, 150.0], 1.0))
        .unwrap();
    let read = |quantity, direction: [f64; 2], shift: f64, gauge: f64| {
        let position = [403.0 + shift * direction[0], 222.0 + shift * direction[1]];
        field.record(&[Receiver::new(position, quantity).along(direction).gauge_length(gauge)]).unwrap()[0]
    };
    let slant = [0.6, 0.8];
    let across = [0.8, -0.6];
    let turn = C64::I * TAU * 10.0;
    let dilatation = read(Quantity::Strain, slant, 0.0, 0.0) + read(Quantity::Strain, across, 0.0, 0.0);
    assert!(error(&[-2.25e9 * dilatation], &[read(Quantity::Pressure, slant, 0.0, 0.0)]) < 0.01);
    let mean: C64 = (0..20).map(|k| read(Quantity::Strain, slant, 4.0 * (f64::from(k) - 9.5), 0.0) / 20.0).sum();
    assert!(error(&[read(Quantity::StrainRate, slant, 0.0, 80.0)], &[turn * mean]) < 0.01);
    let [x, z] = [[1.0, 0.0], [0.0, 1.0]].map(|axis| read(Quantity::Displacement, axis, 0.0, 0.0));
    assert!(error(&[read(Quantity::Acceleration, slant, 0.0, 0.0)], &[turn * turn * (0.6 * x + 0.8 * z)]) < 1e-12);
}

#[test]
fn an_array_is_the_sum_of_its_members() {
    let mut solver = builder(0.0).build().unwrap();
    let receivers = [[300.0, 100.0], [30.0, 20.0]];
    let members = [Source::explosion([80.0, 12.0], 30.0), Source::force([200.0, 150.0], [1.0, 2.0])];
    let apart = solver.forward(&members, &receivers).unwrap();
    let [first, second] = members;
    let array = Source::array([first.with_onset(0.02), second.with_spectrum([(5.0, C64::ONE), (9.0, C64::I)])])
        .with_amplitude(2.0.into());
    let delay = (-C64::I * C64::new(TAU * 9.0, -1.5) * 0.02).exp();
    let sum: Vec<C64> = (0..4).map(|k| 2.0 * (delay * apart[k] + C64::I * apart[4 + k])).collect();
    assert!(error(&solver.forward(&[array], &receivers).unwrap(), &sum) < 1e-9);
}

/// At 1000 m/s the resampled grid is on the edge of taking more cells.
#[test]
fn data_do_not_jump_on_a_grid_that_is_sized_for_one_model() {
    let rock = |slowest: f64| {
        model(&[100, 50], &[4.0], |_, _, cell| if cell == 777 { [2000.0, slowest, 2000.0] } else { ROCK })
    };
    let solver = |slowest: f64| {
        Solver::builder(&rock(slowest), Hertz(10.0)).points_per_wavelength(10.0).method(Method::Multigrid)
    };
    let source = Source::force([50.0, 10.0], [0.0, 1.0]);
    let receivers = [[350.0, 0.0]];
    let first = solver(1000.0).build().unwrap().solve(&source).unwrap();
    let second = solver(999.999).sized_for(&rock(1000.0)).build().unwrap().solve_from(&source, &first).unwrap();
    assert!(error(&second.sample(&receivers).unwrap(), &first.sample(&receivers).unwrap()) < 1e-5);
    assert!(2 * second.statistics().iterations < first.statistics().iterations);
    assert!(solver(999.999).build().unwrap().solve_from(&source, &first).is_err());
}
