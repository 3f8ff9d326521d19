//! SH and Love waves.

use std::f64::consts::{PI, TAU};

use elastic_solver::{C64, Datum, Hertz, Model, Polarisation, Solver, Source, Top};

use crate::cylinders::Cylinder;
use crate::exact::scalar;
use crate::models::{ROCK, WATER, drawn, error, line};
use crate::plane_waves::{fired, wave};

fn green([_, vs, rho]: [f64; 3], hertz: f64, damping: f64, offset: [f64; 2]) -> C64 {
    scalar(TAU * hertz / vs * C64::new(1.0, -damping).sqrt(), &offset) / (rho * vs * vs)
}

#[test]
fn a_full_space_is_of_fourth_order() {
    let receivers = line([330.0, 20.0], [30.0, 370.0], 9);
    let exact = |[dx, dz]: [f64; 2]| {
        receivers.iter().map(move |at| green(ROCK, 10.0, 0.05, [at[0] - 83.0 - dx, at[1] - 71.0 - dz]))
    };
    let errors = [20.0, 10.0].map(|spacing| {
        let model = drawn(&[0.0; 2], &[400.0; 2], spacing, true, |_| ROCK).with_damping(0.05).unwrap();
        let mut options = elastic_solver::Options::default();
        options.absorber = Some(2.0);
        let mut solver = Solver::builder(&model, Hertz(10.0)).options(options).top(Top::Absorbing).build().unwrap();
        let sources = [Source::force([83.0, 71.0], [1.0]), Source::moment_tensor([83.0, 71.0], [1.0, -0.6])];
        let data = solver.forward(&sources, &receivers).unwrap();
        let couple: Vec<C64> = exact([0.01, -0.006]).zip(exact([-0.01, 0.006])).map(|(a, b)| (a - b) / 0.02).collect();
        [error(&data[..9], &exact([0.0; 2]).collect::<Vec<_>>()), error(&data[9..], &couple)]
    });
    assert!((0..2).all(|k| errors[1][k] < 0.005 && errors[0][k] > 11.0 * errors[1][k]), "{errors:?}");
}

/// By the wavenumber integral for a force on the ground and receivers on the bedrock.
#[test]
fn love_waves_hold_in_soft_soil_on_rock() {
    let layers = [[0.0, 200.0, 1800.0], [0.0, 1500.0, 2400.0]];
    let receivers = line([140.0, 15.0], [380.0, 15.0], 13);
    let omega = TAU * 9.0 * C64::new(1.0, -0.02).sqrt();
    let spectrum = |k: f64| {
        let [soil, rock] = layers.map(|[_, vs, rho]| ((k * k - (omega / vs).powi(2)).sqrt(), rho * vs * vs));
        1.0 / (rock.1 * rock.0 * (15.0 * soil.0).cosh() + soil.1 * soil.0 * (15.0 * soil.0).sinh())
    };
    let at = |x: f64| {
        (0..20_000).map(|j| (f64::from(j) + 0.5) * 5e-5).map(|k| spectrum(k) * (k * x).cos() * 5e-5 / PI).sum::<C64>()
    };
    let exact: Vec<C64> = receivers.iter().map(|own| at(own[0] - 101.0)).collect();
    let model = drawn(&[0.0; 2], &[400.0, 100.0], 0.5, true, |at| layers[usize::from(at[1] > 15.0)])
        .with_damping(0.02)
        .unwrap();
    let mut solver = Solver::builder(&model, Hertz(9.0)).points_per_wavelength(10.0).build().unwrap();
    let error = error(&solver.forward(&[Source::force([101.0, 0.0], [1.0])], &receivers).unwrap(), &exact);
    assert!(error < 0.03, "{error}");
}

/// The image of the source lies across the ground. Water on top changes nothing.
#[test]
fn a_slope_is_a_mirror() {
    for (slope, above) in [(0.2, [0.0; 3]), (-0.36, WATER), (0.6, WATER)] {
        let ground = |x: f64| 620.0 + slope * x;
        let material = |at: &[f64]| if at[1] < ground(at[0]) { above } else { ROCK };
        let model = drawn(&[-1e3, 0.0], &[2e3, 1400.0], 10.0, true, material);
        let model = model.with_sea_bed((0..200).map(|k| ground(10.0 * f64::from(k) - 995.0)).collect()).unwrap();
        let model = model.with_damping(0.05).unwrap();
        let receivers: Vec<Vec<f64>> = (1..9)
            .map(|k| model.below(Datum::Surface, &[50.0 * f64::from(k)], 9.0 * f64::from(k % 3)).unwrap())
            .collect();
        let source = [-40.0, ground(-40.0) + 33.0];
        let image = [source[0] + 66.0 * slope / (1.0 + slope * slope), source[1] - 66.0 / (1.0 + slope * slope)];
        let exact = |at: &Vec<f64>| {
            [source, image].map(|from| green(ROCK, 10.0, 0.05, [at[0] - from[0], at[1] - from[1]])).iter().sum()
        };
        let mut solver = Solver::builder(&model, Hertz(10.0)).build().unwrap();
        let data = solver.forward(&[Source::force(source, [1.0])], &receivers).unwrap();
        let error = error(&data, &receivers.iter().map(exact).collect::<Vec<C64>>());
        println!("a slope of {slope}: {:.1} %", 100.0 * error);
        assert!(
            error < 0.04 || solver.warnings().iter().any(|own| own.contains("slopes by 31 degrees")),
            "{slope}: {error}"
        );
    }
}

#[test]
fn a_round_valley_is_trifunacs() {
    let receivers = line([-270.0, 0.0], [270.0, 0.0], 28);
    for (vs, hertz, angle) in [(700.0, 7.0, 0.0), (500.0, 4.0, 60.0), (300.0, 3.0, -30.0), (200.0, 2.5, 45.0)] {
        let fill = [0.0, vs, 1800.0];
        let model =
            drawn(
                &[-300.0, 0.0],
                &[600.0, 200.0],
                1.0,
                true,
                |at| if at[0].hypot(at[1]) < 100.0 { fill } else { ROCK },
            );
        let builder = Solver::builder(&model, Hertz(hertz)).points_per_wavelength(10.0);
        let is_warned = builder.forecast(&[]).unwrap().ground_warnings.iter().any(|own| own.contains("resonates"));
        assert_eq!(is_warned, vs <= 300.0);
        let got = fired(builder, wave(Polarisation::Sh, angle), &receivers);
        let valley = Cylinder { rock: ROCK, radius: 100.0, hertz };
        let error = error(&got, &receivers.iter().map(|&at| valley.half_sh(fill, angle, at)).collect::<Vec<_>>());
        println!("{vs} m/s at {hertz} Hz: {:.1} %", 100.0 * error);
        assert!(error < 0.05, "{vs} m/s: {error}");
    }
}

#[test]
fn the_wavefield_is_what_receivers_read() {
    let material =
        |at: &[f64]| if (at[0] - 90.0).hypot(at[1] - 60.0) < 22.0 { [0.0; 3] } else { [0.0, 300.0 + 4.0 * at[1], 2e3] };
    let model = drawn(&[0.0; 2], &[200.0, 120.0], 4.0, true, material)
        .with_surface((0..50).map(|k| 2.0 + 0.2 * f64::from(k)).collect())
        .unwrap();
    let field = Solver::builder(&model, Hertz(5.0))
        .points_per_wavelength(10.0)
        .build()
        .unwrap()
        .solve(&Source::force([30.0, 30.0], [1.0]))
        .unwrap();
    let all = field.displacement();
    let (empty, solid): (Vec<usize>, Vec<usize>) =
        (0..1500).partition(|&place| model.is_air(place) || model.is_void(place));
    let centres: Vec<_> = solid.iter().map(|place| [place / 30, place % 30].map(|k| 4.0 * k as f64 + 2.0)).collect();
    assert!(error(&solid.iter().map(|&place| all[place]).collect::<Vec<_>>(), &field.sample(&centres).unwrap()) < 1e-9);
    assert!(empty.len() > 100 && empty.iter().all(|&place| all[place] == C64::ZERO));
    assert_eq!(field.thinned_section(0, [7, 4]).unwrap()[8 * 3 + 2], all[21 * 30 + 8]);
}

#[test]
fn what_sh_waves_lack_is_refused() {
    let model = drawn(&[0.0; 2], &[100.0, 50.0], 10.0, true, |_| ROCK);
    let mut solver = Solver::builder(&model, Hertz(5.0)).build().unwrap();
    let at = [20.0, 20.0];
    for (source, words) in [
        (Source::force(at, [0.0, 1.0]), "[y]"),
        (Source::moment_tensor(at, [1.0; 3]), "[xy, yz]"),
        (Source::explosion(at, 1.0), "no SH waves"),
    ] {
        assert!(solver.solve(&source).err().unwrap().to_string().contains(words));
    }
    let cube = elastic_solver::Grid::new(&[2; 3], &[1.0]).unwrap();
    assert!(Model::from_shear_speeds(cube, vec![1e3; 8], vec![2e3; 8]).unwrap_err().to_string().contains("2D"));
}
