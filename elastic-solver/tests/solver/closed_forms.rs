//! The physics against closed forms, at ten points a wavelength unless a test says otherwise.

use std::f64::consts::{PI, TAU};

use elastic_solver::{C64, Hertz, Method, Model, Solver, Source, Top, Wavefield};
use proptest::prelude::*;
use test_support::{config, noise};

use crate::exact::FullSpace;
use crate::models::{ROCK, WATER, error, model};

fn solve(model: &Model, hertz: f64, top: Top, source: &Source) -> Wavefield {
    Solver::builder(model, Hertz(hertz)).top(top).method(Method::Multigrid).build().unwrap().solve(source).unwrap()
}

/// Twelve points on a spiral around `centre`, and their offsets from it.
fn ring(centre: &[f64], radius: f64) -> (Vec<Vec<f64>>, Vec<Vec<f64>>) {
    let offset = |k: i32| {
        let angle = 0.55 * f64::from(k);
        let tilt = 0.12 * f64::from(k) - 0.6;
        let all = if centre.len() == 2 {
            vec![angle.cos(), angle.sin()]
        } else {
            vec![angle.cos() * tilt.cos(), tilt.sin(), angle.sin() * tilt.cos()]
        };
        all.into_iter().map(|x| x * radius).collect::<Vec<f64>>()
    };
    (0..12).map(offset).map(|offset| (centre.iter().zip(&offset).map(|(c, x)| c + x).collect(), offset)).unzip()
}

fn expected(offsets: &[Vec<f64>], at: impl Fn(&[f64]) -> Vec<C64>) -> Vec<C64> {
    offsets.iter().flat_map(|offset| at(offset)).collect()
}

#[test]
fn forces_moment_tensors_and_explosions_in_a_solid() {
    // The shape, the spacing, the source and the receivers' distance.
    type Case<'a> = (&'a [usize], &'a [f64], &'a [f64], f64);
    let cases: [Case<'_>; 3] = [
        (&[80, 80], &[10.0], &[403.0, 396.0], 300.0),
        (&[101, 161], &[8.0, 5.0], &[403.0, 396.0], 300.0),
        (&[36, 45, 36], &[10.0, 8.0, 10.0], &[183.0, 176.0, 181.0], 140.0),
    ];
    for (shape, spacing, centre, radius) in cases {
        let model = model(shape, spacing, |_, _, _| ROCK).with_damping(0.01).unwrap();
        let exact = FullSpace::new(ROCK, 10.0, 0.01);
        let mut solver =
            Solver::builder(&model, Hertz(10.0)).top(Top::Absorbing).method(Method::Multigrid).build().unwrap();
        let (receivers, offsets) = ring(centre, radius);
        let force = &[0.6, -0.8, 0.5][..centre.len()];
        let (components, tensor): (&[f64], &[&[f64]]) = match centre.len() {
            2 => (&[1.0, -2.0, 0.7], &[&[1.0, 0.7], &[0.7, -2.0]]),
            _ => (&[1.0, -2.0, 0.4, 0.7, -0.5, 1.1], &[&[1.0, 0.7, -0.5], &[0.7, -2.0, 1.1], &[-0.5, 1.1, 0.4]]),
        };
        let amplitude = C64::new(0.3, -2.0);
        let sources = [
            (
                Source::force(centre, force).with_amplitude(amplitude),
                expected(&offsets, |x| exact.force(force, x).iter().map(|u| u * amplitude).collect()),
            ),
            (Source::moment_tensor(centre, components), expected(&offsets, |x| exact.moment_tensor(tensor, x))),
        ];
        for (source, expected) in sources {
            let error = error(&solver.solve(&source).unwrap().sample(&receivers).unwrap(), &expected);
            assert!(error < 0.012, "{shape:?}, {source:?}: {error}");
        }
        let pressure = solver.solve(&Source::explosion(centre, 1.0)).unwrap().sample_pressure(&receivers).unwrap();
        let error = error(&pressure, &expected(&offsets, |x| exact.explosion(x).split_off(x.len())));
        assert!(error < 0.012, "{shape:?}, pressure: {error}");
    }
}

#[test]
fn an_explosion_in_water_has_a_negative_image_above_the_surface() {
    let cases: [(&[usize], &[f64], f64); 2] =
        [(&[80, 80], &[403.0, 396.0], 300.0), (&[36, 36, 36], &[183.0, 176.0, 181.0], 140.0)];
    for (shape, centre, radius) in cases {
        let exact = FullSpace::new(WATER, 12.0, 0.0);
        let (receivers, offsets) = ring(centre, radius);
        let n = centre.len();
        let field = solve(&model(shape, &[10.0], |_, _, _| WATER), 12.0, Top::Free, &Source::explosion(centre, 1.0));
        let both = |offset: &[f64]| -> Vec<C64> {
            let mirrored = [&offset[..n - 1], &[offset[n - 1] + 2.0 * centre[n - 1]]].concat();
            exact
                .explosion(offset)
                .iter()
                .zip(exact.explosion(&mirrored))
                .map(|(direct, image)| direct - image)
                .collect()
        };
        let velocity = expected(&offsets, |x| both(x)[..n].iter().map(|u| C64::I * TAU * 12.0 * u).collect());
        let errors = [
            error(&field.sample_velocity(&receivers).unwrap(), &velocity),
            error(&field.sample_pressure(&receivers).unwrap(), &expected(&offsets, |x| both(x).split_off(n))),
        ];
        assert!(errors.iter().all(|&error| error < 0.012), "{shape:?}: {errors:?}");
    }
}

#[test]
fn constant_q_has_kjartanssons_phase_speed_and_decay() {
    let model =
        model(&[80, 80], &[10.0], |_, _, _| ROCK).with_quality(vec![30.0; 6400], vec![12.0; 6400], 2.0).unwrap();
    // c = c0 (f / f0)^g, and the amplitude falls by tan(pi g / 2) nepers in each radian.
    let mut exact = FullSpace::new(ROCK, 10.0, 0.0);
    [exact.plane_wave, exact.shear] = [(2000.0, 30.0), (1000.0, 12.0)].map(|(speed, q): (f64, f64)| {
        let g = (1.0 / q).atan() / PI;
        exact.inertia / (TAU * 10.0 / (speed * 5_f64.powf(g)) * C64::new(1.0, -(PI * g / 2.0).tan())).powi(2)
    });
    let (receivers, offsets) = ring(&[400.0, 400.0], 300.0);
    let got =
        solve(&model, 10.0, Top::Absorbing, &Source::force([400.0, 400.0], [0.6, 0.8])).sample(&receivers).unwrap();
    assert!(error(&got, &expected(&offsets, |x| exact.force(&[0.6, 0.8], x))) < 0.01);
}

#[test]
fn the_error_falls_at_fourth_order() {
    // Strong damping keeps the layers' small echo out of the comparison.
    let exact = FullSpace::new(ROCK, 10.0, 0.4);
    let (receivers, offsets) = ring(&[700.0, 700.0], 200.0);
    let errors = [112, 224].map(|n| {
        let model = model(&[n, n], &[1400.0 / n as f64], |_, _, _| ROCK).with_damping(0.4).unwrap();
        let field = solve(&model, 10.0, Top::Absorbing, &Source::force([700.0, 700.0], [0.6, 0.8]));
        error(&field.sample(&receivers).unwrap(), &expected(&offsets, |x| exact.force(&[0.6, 0.8], x)))
    });
    assert!((errors[0] / errors[1]).log2() > 3.8, "{errors:?}");
}

#[test]
fn rayleigh_waves_run_at_their_speed() {
    // In a Poisson solid it is sqrt(2 - 2 / sqrt 3) times the S speed.
    let speed = 1000.0 * (2.0 - 2.0 / 3_f64.sqrt()).sqrt();
    for (shape, spacing) in [([600, 40], [10.0, 10.0]), ([600, 60], [10.0, 7.0])] {
        let model = model(&shape, &spacing, |_, _, _| [1000.0 * 3_f64.sqrt(), 1000.0, 2000.0]);
        let receivers: Vec<[f64; 2]> = (0..=200).map(|k| [1800.0 + 20.0 * f64::from(k), 0.0]).collect();
        let u = solve(&model, 10.0, Top::Free, &Source::force([100.0, 0.0], [0.0, 1.0])).sample(&receivers).unwrap();
        let phase: f64 = (0..200).map(|k| (u[2 * k + 1] / u[2 * k + 3]).arg()).sum();
        let error = TAU * 10.0 * 4000.0 / phase / speed - 1.0;
        assert!(error.abs() < 1e-3, "{spacing:?}: {error}");
    }
}

#[test]
fn resampling_keeps_contacts_between_grid_lines_accurate() {
    // On the model's own grid the contacts lie on grid lines, at 33 points a wavelength.
    let layers = |z: f64| {
        if z < 61.0 {
            WATER
        } else if z < 118.0 {
            [2200.0, 1000.0, 2000.0]
        } else {
            [3600.0, 2000.0, 2300.0]
        }
    };
    let model = model(&[300, 170], &[3.0], |_, z, _| layers(z)).with_damping(0.01).unwrap();
    let source = Source::explosion([100.0, 90.0], 1.0);
    let receivers = (0..20).map(|k| [250.0 + 30.0 * f64::from(k), 260.0]).collect::<Vec<_>>();
    let builder = Solver::builder(&model, Hertz(10.0));
    let [own, coarse] = [builder.clone(), builder.points_per_wavelength(10.0)]
        .map(|builder| builder.build().unwrap().solve(&source).unwrap());
    let nearest =
        crate::models::model(&[90, 51], &[10.0], |_, z, _| layers((z + 0.5) / 0.3)).with_damping(0.01).unwrap();
    let snapped = Solver::builder(&nearest, Hertz(10.0)).build().unwrap().solve(&source).unwrap();
    let [averaged, snapped] =
        [&coarse, &snapped].map(|field| error(&field.sample(&receivers).unwrap(), &own.sample(&receivers).unwrap()));
    assert!(averaged < snapped / 3.0, "{averaged} against {snapped} with the contacts moved to the nearest line");
    // The whole field is what receivers at the cell centres would read, also beside the sea bed.
    let centres: Vec<[f64; 2]> = (0..170).map(|z| [601.5, 1.5 + 3.0 * f64::from(z)]).collect();
    assert!(error(&coarse.displacement()[2 * 200 * 170..][..340], &coarse.sample(&centres).unwrap()) < 1e-12);
}

proptest! {
    #![proptest_config(config(6))]

    #[test]
    fn sources_and_receivers_can_be_swapped(
        shape in prop_oneof![prop::collection::vec(1..50_usize, 2), prop::collection::vec(1..9_usize, 3)],
        shares in [[0.0..=1.0, 0.0..=1.0, 0.0..=1.0], [0.0..=1.0, 0.0..=1.0, 0.0..=1.0]],
        seed in 0..999_u64,
    ) {
        let rough = |_, z: f64, cell: usize| if z < (seed % 4) as f64 { WATER } else { [0, 1, 2].map(|k| ROCK[k] * (1.0 + 0.3 * noise(seed, 3 * cell + k))) };
        let mut solver = Solver::builder(&model(&shape, &[10.0], rough), Hertz(9.0)).tolerance(1e-11).build().unwrap();
        let [a, b] = shares.map(|shares| shape.iter().zip(shares).map(|(&n, share)| 10.0 * n as f64 * share).collect::<Vec<f64>>());
        let f = &[1.0, 2.0, -1.0][..a.len()];
        let g = &[-0.5, 0.3, 1.0][..a.len()];
        let mut work = |from: &[f64], force: &[f64], to: &[f64], along: &[f64]| -> C64 {
            solver.solve(&Source::force(from, force)).unwrap().sample(&[to]).unwrap().iter().zip(along).map(|(u, w)| u * w).sum()
        };
        prop_assert!(error(&[work(&a, f, &b, g)], &[work(&b, g, &a, f)]) < 1e-7);
    }
}

/// A slow cell near a corner makes the rows thicken through rock that is otherwise uniform.
#[test]
fn moment_tensors_in_rows_that_thicken() {
    let speck = |x: f64, z: f64, _| if [x, z] == [1.0; 2] { [ROCK[0], 300.0, ROCK[2]] } else { ROCK };
    let model = model(&[200, 150], &[3.0], speck).with_damping(0.02).unwrap();
    let mut options = elastic_solver::Options::default();
    options.points_per_wavelength = Some(10.0);
    options.thin_cells = false;
    let mut solver = Solver::builder(&model, Hertz(10.0)).top(Top::Absorbing).options(options).build().unwrap();
    assert!(solver.unknowns() < 3 * 260 * 110, "{}", solver.unknowns());
    for depth in [10.0, 20.0, 31.4, 44.0, 60.0, 200.0] {
        let offsets: Vec<Vec<f64>> = (0..12).map(|k| vec![25.0 * f64::from(k) - 140.0, 200.0]).collect();
        let receivers: Vec<_> = offsets.iter().map(|offset| [300.0 + offset[0], depth + offset[1]]).collect();
        let field = solver.solve(&Source::moment_tensor([300.0, depth], [0.3, 1.0, 0.7])).unwrap();
        let exact = FullSpace::new(ROCK, 10.0, 0.02);
        let error = error(
            &field.sample(&receivers).unwrap(),
            &expected(&offsets, |offset| exact.moment_tensor(&[&[0.3, 0.7], &[0.7, 1.0]], offset)),
        );
        assert!(error < 0.02, "{depth} m: {error}");
    }
}
