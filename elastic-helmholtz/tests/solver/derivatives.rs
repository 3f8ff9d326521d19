//! Taylor remainders and the dot-product identity, with a free surface, water, Q and resampling.

use elastic_helmholtz::{C64, Hertz, Method, Model, Parameters, Solver, Source};
use test_support::{complex_noise, noise};

use crate::models::{ROCK, WATER, model};

fn check(shape: &[usize], spacing: f64, hertz: f64, points: Option<f64>) {
    // Water covers half of the model, so the surface is partly solid.
    let rough = |x: f64, z: f64, cell: usize| {
        let base = if z < 4.0 && x < shape[0] as f64 / 2.0 { WATER } else { ROCK };
        [0, 1, 2].map(|k| base[k] * (1.0 + 0.1 * noise(1, 3 * cell + k)))
    };
    let (base, count) = (model(shape, &[spacing], rough), shape.iter().product::<usize>());
    let direction =
        [2, 3, 4].map(|seed| (0..count).map(|cell| 100.0 * (noise(seed, cell) - 0.5)).collect::<Vec<f64>>());
    let solver = |step: f64| {
        let moved = |k: usize, field: &[f64]| {
            field.iter().zip(&direction[k]).map(|(&v, d)| if v == 0.0 { v } else { v + step * d }).collect()
        };
        let model =
            Model::from_speeds(base.grid(), moved(0, base.vp()), moved(1, base.vs()), moved(2, base.rho())).unwrap();
        let model = model.with_damping(0.01).unwrap().with_quality(vec![60.0; count], vec![25.0; count], 5.0).unwrap();
        let builder = Solver::builder(&model, Hertz(hertz)).tolerance(1e-12).method(Method::Direct);
        points.map_or(builder.clone(), |points| builder.points_per_wavelength(points)).build().unwrap()
    };
    let at = |x: f64, z: f64| -> Vec<f64> {
        let shares = if shape.len() == 2 { vec![x, z] } else { vec![x, 0.4, z] };
        shares.iter().zip(shape).map(|(share, &n)| share * n as f64 * spacing).collect()
    };
    let sources = [Source::explosion(at(0.2, 0.05), 30.0), Source::force(at(0.8, 0.3), vec![1.0; shape.len()])];
    let receivers = [at(0.9, 0.0), at(0.1, 0.7), at(0.35, 0.06)];
    let (mut origin, [vp, vs, rho]) = (solver(0.0), direction.clone());
    let data = origin.forward(&sources, &receivers).unwrap();
    let observed: Vec<C64> = data.iter().enumerate().map(|(k, datum)| datum * complex_noise(5, k)).collect();
    let along = |gradient: &Parameters| -> f64 {
        [&gradient.vp, &gradient.vs, &gradient.rho]
            .iter()
            .zip(&direction)
            .flat_map(|(g, d)| g.iter().zip(d))
            .map(|(g, d)| g * d)
            .sum()
    };

    let tangent = origin.jacobian(&sources, &receivers, &Parameters::new(vp, vs, rho)).unwrap();
    let forward: f64 = tangent.iter().zip(&observed).map(|(t, w)| (t.conj() * w).re).sum();
    let backward = along(&origin.jacobian_adjoint(&sources, &receivers, &observed).unwrap());
    assert!((forward / backward - 1.0).abs() < 1e-8, "{forward} and {backward}");

    let misfit = origin.misfit(&sources, &receivers, &observed).unwrap();
    let [long, short] = [0.02, 0.01].map(|step| {
        let moved = solver(step).forward(&sources, &receivers).unwrap();
        let value: f64 = moved.iter().zip(&observed).map(|(a, b)| (a - b).norm_sqr() / 2.0).sum();
        let square: f64 = (0..data.len()).map(|k| (moved[k] - data[k] - step * tangent[k]).norm_sqr()).sum();
        [value - misfit.value - step * along(&misfit.gradient), square.sqrt()]
    });
    assert!((0..2).all(|k| (long[k] / short[k] - 4.0).abs() < 0.05), "{long:?} and {short:?}");
}

#[test]
fn in_two_dimensions() {
    check(&[41, 27], 10.0, 9.0, None);
    check(&[83, 55], 4.0, 9.0, Some(10.0));
}

#[test]
fn in_three_dimensions() {
    // Short waves keep the absorbing layers thin, and the derivatives are exact on any grid.
    check(&[6, 3, 7], 10.0, 22.0, None);
    check(&[4, 2, 6], 14.0, 22.0, Some(4.5));
}
