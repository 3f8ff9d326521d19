//! Plane waves: in level layers, at outcrops, under hills, and between sides that differ.

use std::f64::consts::TAU;

use elastic_solver::Polarisation::{P, Sh, Sv};
use elastic_solver::{
    C64, Datum, Frequency, Hertz, Method, Model, PlaneWave, Polarisation, Quantity, Receiver, Solver, SolverBuilder,
    Source, Top,
};

use crate::layered::{Layer, layer};
use crate::models::{ROCK, WATER, drawn, error, line};
use crate::rising::Rising;

const SOIL: [f64; 3] = [900.0, 400.0, 1800.0];
const CLAY: [f64; 3] = [1500.0, 150.0, 1800.0];
const GRANITE: [f64; 3] = [3500.0, 2000.0, 2500.0];
const DAMPING: f64 = 0.02;

pub fn wave(kind: Polarisation, angle: f64) -> PlaneWave {
    PlaneWave::new(kind).at_angle(angle)
}

pub fn fired(builder: SolverBuilder, wave: PlaneWave, receivers: &[impl AsRef<[f64]>]) -> Vec<C64> {
    let source = Source::plane_wave(vec![0.0; builder.model().grid().dimension()], wave);
    let field = builder.build().unwrap().solve(&source).unwrap();
    assert_eq!(field.statistics().retries, 0);
    field.sample(receivers).unwrap()
}

fn level(layers: &[Layer], size: &[f64], spacing: f64, is_sh: bool) -> Model {
    let material = |at: &[f64]| layers.iter().rfind(|layer| layer.top < at[at.len() - 1]).unwrap().speeds;
    drawn(&vec![0.0; size.len()], size, spacing, is_sh, material).with_damping(DAMPING).unwrap()
}

/// The components that a model has of some vectors along x, y and z.
fn in_model(model: &Model, vectors: impl Iterator<Item = [C64; 3]>) -> Vec<C64> {
    let axes: Vec<usize> = model.components().iter().map(|name| "xyz".find(name).unwrap()).collect();
    vectors.flat_map(|vector| axes.iter().map(move |&axis| vector[axis])).collect()
}

#[track_caller]
fn holds_in_layers(layers: &[Layer], builder: SolverBuilder, hertz: f64, wave: PlaneWave, points: &[[f64; 3]]) {
    let model = builder.model().clone();
    let exact = Rising { layers, hertz, damping: DAMPING, wave };
    let receivers: Vec<_> = points.iter().map(|&point| model.grid().contract(point)).collect();
    let error =
        error(&fired(builder, wave, &receivers), &in_model(&model, points.iter().map(|&point| exact.at(point)[0])));
    println!("{wave:?} at {hertz} Hz: {:.2} %", 100.0 * error);
    assert!(error < 0.02, "{wave:?} at {hertz} Hz: {error}");
}

#[test]
fn level_layers_hold_at_any_angle() {
    let layers = [layer(0.0, SOIL), layer(40.0, ROCK)];
    let points = [line([0.0; 3], [300.0, 0.0, 0.0], 7), line([141.0, 0.0, 18.0], [300.0, 0.0, 150.0], 4)].concat();
    // 30 degrees is the critical angle of SV.
    for (kind, angle) in
        [P, Sv, Sh].into_iter().flat_map(|kind| [0.0, -17.0, 30.01, 45.0, 70.0, 88.0].map(|angle| (kind, angle)))
    {
        let builder = Solver::builder(&level(&layers, &[300.0, 150.0], 5.0, kind == Sh), Hertz(8.0));
        holds_in_layers(
            &layers,
            builder,
            8.0,
            wave(kind, angle).towards(if angle == 45.0 { 180.0 } else { 0.0 }),
            &points,
        );
    }
}

#[test]
fn clay_on_granite_holds_on_its_own_grids_from_long_waves_to_short() {
    let layers = [layer(0.0, CLAY), layer(12.0, SOIL), layer(30.0, GRANITE)];
    let points = line([0.0; 3], [600.0, 0.0, 0.0], 9);
    for (kind, hertz) in [P, Sv, Sh].into_iter().flat_map(|kind| [0.05, 2.0, 7.0].map(|hertz| (kind, hertz))) {
        let builder = Solver::builder(&level(&layers, &[600.0, 400.0], 2.0, kind == Sh), Hertz(hertz))
            .points_per_wavelength(12.0);
        assert!(kind == Sh || hertz < 7.0 || builder.forecast(&[]).unwrap().blocks.len() > 2);
        holds_in_layers(&layers, builder, hertz, wave(kind, 25.0), &points);
    }
}

#[test]
fn a_sea_bed_holds() {
    let layers = [layer(0.0, WATER), layer(60.0, SOIL), layer(90.0, ROCK)];
    for kind in [P, Sv] {
        let builder = Solver::builder(&level(&layers, &[200.0, 150.0], 5.0, false), Hertz(8.0));
        holds_in_layers(&layers, builder, 8.0, wave(kind, 20.0), &line([0.0, 0.0, 60.001], [200.0, 0.0, 80.0], 6));
    }
}

#[test]
fn any_azimuth_holds_in_3d_by_multigrid() {
    let layers = [layer(0.0, [1400.0, 700.0, 2000.0]), layer(48.0, ROCK)];
    for (kind, azimuth) in [(P, 200.0), (Sv, -55.0), (Sh, 110.0)] {
        let builder =
            Solver::builder(&level(&layers, &[96.0, 80.0, 96.0], 8.0, false), Hertz(8.0)).method(Method::Multigrid);
        let points = [line([0.0; 3], [96.0, 80.0, 0.0], 4), line([96.0, 0.0, 9.0], [0.0, 80.0, 96.0], 4)].concat();
        holds_in_layers(&layers, builder, 8.0, wave(kind, 35.0).towards(azimuth), &points);
    }
}

#[test]
fn stresses_are_those_of_the_layers() {
    let layers = [layer(0.0, [1500.0, 400.0, 1800.0]), layer(40.0, ROCK)];
    let points = line([20.0, 0.0, 0.0], [180.0, 0.0, 93.0], 12);
    for kind in [P, Sv, Sh] {
        let model = level(&layers, &[200.0, 120.0], 2.5, kind == Sh);
        let exact = Rising { layers: &layers, hertz: 8.0, damping: DAMPING, wave: wave(kind, 25.0) };
        let field = Solver::builder(&model, Hertz(8.0))
            .build()
            .unwrap()
            .solve(&Source::plane_wave([0.0; 2], exact.wave))
            .unwrap();
        let stresses = |&point: &[f64; 3]| {
            let [[_, uy, _], [xz, yz, zz]] = exact.at(point);
            let [vp, vs, rho] = layers[usize::from(point[2] > 40.0)].speeds;
            let [before, after] = [-0.01, 0.01].map(|dx| exact.at([point[0] + dx, 0.0, point[2]])[0]);
            let [xx, xy] = [0, 1].map(|c| rho * vs * vs * (after[c] - before[c]) / 0.02);
            let ratio = (vs / vp).powi(2);
            if uy == C64::ZERO {
                vec![4.0 * (1.0 - ratio) * xx + (1.0 - 2.0 * ratio) * zz, zz, xz]
            } else {
                vec![xy, yz]
            }
        };
        let receivers: Vec<_> = points.iter().map(|point| [point[0], point[2]]).collect();
        let expected: Vec<C64> = points.iter().flat_map(stresses).collect();
        assert!(error(&field.sample_quantity(&receivers, Quantity::Stress).unwrap(), &expected) < 0.02, "{kind:?}");
        if kind == P {
            let slanted = field.record(&[Receiver::new(receivers[3], Quantity::Stress).along([1.0, 1.0])]).unwrap();
            assert!(error(&slanted, &[(expected[9] + expected[10]) / 2.0 + expected[11]]) < 0.02);
        }
    }
}

#[test]
fn the_outcrop_is_the_motion_of_bare_rock() {
    let layers = [layer(0.0, ROCK)];
    let point = [37.0, -12.0, 0.0];
    let model = level(&[layer(0.0, SOIL), layer(20.0, ROCK)], &[40.0; 3], 10.0, false);
    for (kind, angle) in [P, Sv, Sh].into_iter().flat_map(|kind| [0.0, 20.0, 40.0, -75.0].map(|angle| (kind, angle))) {
        let wave = wave(kind, angle).towards(130.0);
        let outcrop = model.outcrop(&Source::plane_wave([0.0; 3], wave), Frequency::real(5.0), &[point]).unwrap();
        assert!(
            error(&outcrop, &Rising { layers: &layers, hertz: 5.0, damping: DAMPING, wave }.at(point)[0]) < 1e-9,
            "{wave:?}"
        );
    }
}

#[test]
fn anisotropic_rock_has_its_own_waves() {
    let [epsilon, delta, gamma] = [0.2, 0.05, 0.15];
    let receivers = line([0.0; 2], [300.0, 0.0], 5);
    for kind in [P, Sv, Sh] {
        let plain = level(&[layer(0.0, ROCK)], &[300.0, 200.0], 10.0, kind == Sh);
        let model = plain.with_thomsen(vec![epsilon; 600], vec![delta; 600], vec![gamma; 600]).unwrap();
        let wave = wave(kind, 25.0);
        let builder = Solver::builder(&model, Hertz(6.0));
        let outcrop = model.outcrop(&Source::plane_wave([0.0; 2], wave), Frequency::real(6.0), &receivers).unwrap();
        assert!(error(&fired(builder.clone(), wave, &receivers), &outcrop) < 0.01, "{kind:?}");

        // Thomsen's exact phase speeds (1986), in a full space.
        let (sin, cos) = wave.angle.to_radians().sin_cos();
        let f = 1.0 - (ROCK[1] / ROCK[0]).powi(2);
        let root =
            ((1.0 + 2.0 * epsilon * sin * sin / f).powi(2) - 8.0 * (epsilon - delta) * (sin * cos).powi(2) / f).sqrt();
        let speed = match kind {
            Sh => ROCK[1] * (1.0 + 2.0 * gamma * sin * sin).sqrt(),
            _ => {
                ROCK[0] * (1.0 + epsilon * sin * sin - f / 2.0 + f / 2.0 * if kind == P { root } else { -root }).sqrt()
            }
        };
        let values = fired(builder.top(Top::Absorbing), wave, &[[0.0, 0.0], [250.0, 130.0]]);
        let (first, second) = values.split_at(values.len() / 2);
        let shift = (-C64::I * TAU * 6.0 * C64::new(1.0, -DAMPING).sqrt() / speed * (250.0 * sin - 130.0 * cos)).exp();
        assert!(error(second, &first.iter().map(|own| own * shift).collect::<Vec<_>>()) < 0.01, "{kind:?}");
        assert!((first.iter().map(C64::norm_sqr).sum::<f64>() - 1.0).abs() < 0.01);
    }
}

/// A slope between two levels, with soil on its lower side. It varies along one axis, and is level beyond 100 m each way.
fn terrace(half_widths: &[f64], axis: usize, spacing: f64, is_sh: bool) -> Model {
    let origin: Vec<f64> = half_widths.iter().map(|half| -half).chain([0.0]).collect();
    let size: Vec<f64> = half_widths.iter().map(|half| 2.0 * half).chain([400.0]).collect();
    let ground = |along: f64| 20.0 + 8.0 * (along.clamp(-100.0, 100.0) / 100.0 * TAU / 4.0).sin();
    let material =
        |at: &[f64]| if at[axis] > 0.0 && at[at.len() - 1] < 60.0 { [1100.0, 500.0, 1800.0] } else { GRANITE };
    let model = drawn(&origin, &size, spacing, is_sh, material);
    let shape = model.grid().shape();
    let stride: usize = shape[axis + 1..shape.len() - 1].iter().product();
    let columns = 0..shape[..shape.len() - 1].iter().product::<usize>();
    let surface = columns.map(|k| ground(origin[axis] + ((k / stride % shape[axis]) as f64 + 0.5) * spacing)).collect();
    model.with_surface(surface).unwrap().with_damping(DAMPING).unwrap()
}

fn on_ground(model: &Model, places: &[Vec<f64>]) -> Vec<Vec<f64>> {
    places.iter().map(|place| model.below(Datum::Surface, place, 0.0).unwrap()).collect()
}

#[test]
fn unlike_sides_go_on_for_ever() {
    let places = [-120.0, -50.0, 10.0, 70.0, 120.0].map(|x| vec![x]);
    for (kind, angle) in [(P, 30.0), (Sv, 0.0), (Sv, -20.0), (Sh, 60.0)] {
        let [narrow, wide] = [120.0, 600.0].map(|half| {
            let model = terrace(&[half], 0, 5.0, kind == Sh);
            fired(Solver::builder(&model, Hertz(6.0)), wave(kind, angle), &on_ground(&model, &places))
        });
        assert!(error(&narrow, &wide) < 0.01, "{kind:?} at {angle}: {}", error(&narrow, &wide));
    }
}

/// Two of the sides then have the whole terrace along them. The grid has blocks.
#[test]
#[ignore = "long"]
fn a_terrace_in_3d_is_the_terrace_in_2d() {
    let along = [-110.0, -50.0, 10.0, 70.0, 110.0];
    for (kind, axis) in [(Sv, 0), (Sh, 1)] {
        let flat = terrace(&[120.0], 0, 5.0, kind == Sh);
        let receivers = on_ground(&flat, &along.map(|x| vec![x]));
        let section =
            fired(Solver::builder(&flat, Hertz(6.0)).points_per_wavelength(25.0), wave(kind, 20.0), &receivers);
        let model = terrace(&[[120.0, 100.0], [100.0, 120.0]][axis], axis, 5.0, false);
        let line = |aside: f64| along.map(|x| if axis == 0 { vec![x, aside] } else { vec![aside, x] });
        let receivers = on_ground(&model, &[line(0.0), line(90.0)].concat());
        let builder = Solver::builder(&model, Hertz(6.0)).points_per_wavelength(10.0);
        assert!(builder.forecast(&[]).unwrap().blocks.len() > 1);
        let expected: Vec<C64> = match kind {
            Sh => section.iter().flat_map(|&own| [-own, C64::ZERO, C64::ZERO]).collect(),
            _ => section.chunks(2).flat_map(|own| [own[0], C64::ZERO, own[1]]).collect(),
        };
        let data = fired(builder, wave(kind, 20.0).towards(90.0 * axis as f64), &receivers);
        let (across, beside) = data.split_at(expected.len());
        assert!(error(beside, across) < 0.02, "{kind:?} changes along the terrace: {}", error(beside, across));
        // The contact is steep, and in 3D it is not refined. The manual allows 10 % there, with a warning.
        assert!(error(across, &expected) < 0.08, "{kind:?}: {}", error(across, &expected));
    }
}

#[test]
#[ignore = "long"]
fn a_wave_that_runs_along_a_terrace_does_not_feel_its_ends() {
    let places = [[-100.0, -30.0], [-20.0, 30.0], [30.0, 0.0], [100.0, -30.0]].map(|place| place.to_vec());
    let [short, long] = [30.0, 100.0].map(|half| {
        let model = terrace(&[120.0, half], 0, 5.0, false);
        let builder = Solver::builder(&model, Hertz(6.0)).points_per_wavelength(10.0);
        fired(builder, wave(Sv, 25.0).towards(65.0), &on_ground(&model, &places))
    });
    assert!(error(&short, &long) < 0.02, "{}", error(&short, &long));
}

#[test]
fn a_plane_wave_adds_to_points_and_keeps_its_factors() {
    let model = terrace(&[120.0], 0, 5.0, false);
    let receivers = [[-70.0, 40.0], [33.0, 100.0]];
    let mut solver = Solver::builder(&model, Hertz(6.0)).tolerance(1e-9).build().unwrap();
    let force = Source::force([0.0, 80.0], [3e10, 1e10]);
    let plain = Source::plane_wave([0.0, 0.0], wave(P, 0.0));
    let late = plain.clone().moved_to([5e3, 70.0]).with_amplitude(C64::new(0.0, 2.0)).with_onset(0.01);
    let data = solver.forward(&[plain, force.clone(), Source::array([late, force])], &receivers).unwrap();
    let factor =
        2.0 * C64::I * (-C64::I * TAU * 6.0 * (0.01 + 70.0 * C64::new(1.0, -DAMPING).sqrt() / GRANITE[0])).exp();
    let sum: Vec<C64> = (0..4).map(|k| factor * data[k] + data[4 + k]).collect();
    assert!(error(&data[8..], &sum) < 1e-6);
}

#[test]
fn waves_that_make_no_sense_are_refused() {
    let [solid, shear] = [false, true].map(|is_sh| level(&[layer(0.0, ROCK)], &[100.0, 50.0], 10.0, is_sh));
    let sea = level(&[layer(0.0, WATER)], &[100.0, 50.0], 10.0, false);
    let cases = [
        (&solid, wave(P, 90.0), "does not rise"),
        (&solid, wave(P, f64::NAN), "angle"),
        (&solid, wave(Sv, 10.0).towards(45.0), "0 or 180"),
        (&solid, wave(Sh, 0.0), "waves = \"sh\""),
        (&shear, wave(P, 0.0), "only \"SH\""),
        (&sea, wave(Sv, 0.0), "fluid"),
    ];
    for (model, wave, words) in cases {
        let message = Solver::builder(model, Hertz(5.0))
            .build()
            .unwrap()
            .solve(&Source::plane_wave([0.0; 2], wave))
            .err()
            .unwrap();
        assert!(message.to_string().contains(words), "{message}");
    }
    let far = Solver::builder(&solid, Hertz(5.0)).build().unwrap().solve(&Source::plane_wave([0.0, 1e9], wave(P, 0.0)));
    assert!(far.err().unwrap().to_string().contains("too far"));
    let shallow = drawn(&[0.0; 2], &[100.0, 50.0], 10.0, false, |at| if at[0] < 30.0 { SOIL } else { ROCK });
    assert!(shallow.bedrock_warning().unwrap().contains("30 %") && solid.bedrock_warning().is_none());
}
