//! Resampling costs little where no contact cuts the cells, and leaves the model in the precision that it came in.

use elastic_solver::{C64, CellArray, Grid, Hertz, Method, Model, Options, Parameters, Solver, SolverBuilder, Source};
use proptest::prelude::*;
use test_support::{complex_noise, config, noise};

use crate::case::Case;
use crate::layered::layer;
use crate::models::{ROCK, error, model};

const RECEIVERS: [[f64; 2]; 3] = [[900.0, 0.0], [700.0, 210.0], [100.0, 330.0]];

fn source() -> Source {
    Source::force([300.0, 40.0], [0.3, 1.0])
}

fn resampled(model: &Model, hertz: f64, change: impl FnOnce(&mut Options)) -> SolverBuilder {
    let mut options = Options::default();
    options.points_per_wavelength = Some(10.0);
    options.thin_cells = false;
    change(&mut options);
    Solver::builder(model, Hertz(hertz)).options(options)
}

fn data(builder: SolverBuilder) -> Vec<C64> {
    builder.build().unwrap().forward(&[source()], &RECEIVERS).unwrap()
}

fn bytes(builder: &SolverBuilder) -> f64 {
    builder.forecast(&[]).unwrap().memory_bytes as f64
}

#[test]
fn only_the_columns_that_a_contact_cuts_cost_more() {
    let even = |options: &mut Options| {
        options.thick_rows = false;
        options.method = Method::Multigrid;
        options.levels = Some(4);
        options.tolerance = 1e-8;
    };
    // The grid has cells of 15 m. The speeds rise with depth, and by a tenth more under a dipping contact of some reach.
    let memory = |spacing: f64, reach: f64| {
        let speeds = |x: f64, z: f64, _| {
            let [x, z] = [x, z].map(|cells| cells * spacing);
            let factor = 1.0 + z / 1000.0 + if x < reach && z > 100.0 + x / 3.0 { 0.1 } else { 0.0 };
            [factor * ROCK[0], factor * ROCK[1], ROCK[2]]
        };
        let shape = [900.0, 900.0, 600.0].map(|length| (length / spacing) as usize);
        let own = 24.0 * shape.iter().product::<usize>() as f64;
        bytes(&resampled(&model(&shape, &[spacing], speeds), 1000.0 / 150.0, even)) - own
    };
    let [own_grid, smooth] = [15.0, 10.0].map(|spacing| memory(spacing, 0.0));
    let [cut_at_one_side, cut] = [120.0, 900.0].map(|reach| memory(10.0, reach));
    assert!(smooth < 1.02 * own_grid, "{smooth} against {own_grid}");
    assert!(cut > 1.2 * smooth, "{cut} against {smooth}");
    assert!(cut_at_one_side - smooth < 0.5 * (cut - smooth), "{cut_at_one_side} between {smooth} and {cut}");
}

#[test]
fn a_gradient_that_stays_isotropic_matches_its_exact_solution() {
    let speeds = |z: f64| [1600.0 + 4.0 * z, 800.0 + 2.0 * z, 2000.0];
    let layers: Vec<_> = (0..80).map(|row| 5.0 * f64::from(row)).map(|z| layer(z, speeds(z))).collect();
    Case { spacing: 5.0, points: Some(10.0), ..Case::new("a gradient, resampled", &layers, [30.0, 0.0]) }.holds(0.03);
}

#[test]
fn rounded_moduli_change_the_data_less_than_the_tolerance_does() {
    // A thin lid turns almost rigidly, so its energy is a small difference of large terms.
    let ground = model(&[400, 96], &[0.25], |_, z, _| match z {
        ..2.0 => [2800.0, 1500.0, 2300.0],
        ..48.0 => [500.0, 200.0, 1800.0],
        _ => [2400.0, 1300.0, 2200.0],
    });
    let ground = ground.with_damping(0.02).unwrap();
    let solved = |method: Method, tolerance: f64| {
        let builder = Solver::builder(&ground, Hertz(15.0)).method(method).tolerance(tolerance);
        let mut solver = builder.points_per_wavelength(10.0).build().unwrap();
        solver.forward(&[Source::force([20.0, 3.0], [0.0, 1.0])], &[[50.0, 0.0], [90.0, 0.0]]).unwrap()
    };
    let change = error(&solved(Method::Multigrid, 1e-6), &solved(Method::Direct, 1e-11));
    println!("a lid's data are off by {change:.1e} at a tolerance of 1e-6");
    assert!(change < 1e-4, "{change}");
}

proptest! {
    #![proptest_config(config(4))]

    /// The roughness leaves some cells isotropic, and the others with all or a part of their anisotropy. Q makes that complex.
    #[test]
    fn derivatives_are_exact_where_anisotropy_fades(seed in 0..1000_u64, roughness in 0.03..0.1) {
        let shape = [200, 80];
        let count = 200 * 80;
        let change = [0, 1, 2].map(|k| (0..count).map(|cell| 50.0 * (noise(seed + k, cell) - 0.5)).collect::<Vec<_>>());
        let ground = |step: f64| {
            let speed = |k: usize, cell: usize| ROCK[k] * (1.0 + roughness * noise(!seed, 3 * cell + k)) + step * change[k][cell];
            let quality = |from: f64| (0..count).map(|cell| from + 40.0 * noise(seed + 7, cell)).collect();
            let lossless = model(&shape, &[5.0], |_, _, cell| [0, 1, 2].map(|k| speed(k, cell)));
            lossless.with_quality(quality(50.0), quality(15.0), 7.0).unwrap()
        };
        let builder = |step: f64| {
            let exact = |options: &mut Options| (options.method, options.tolerance) = (Method::Direct, 1e-12);
            resampled(&ground(step), 7.0, exact).sized_for(&ground(0.0))
        };
        let mut solver = builder(0.0).build().unwrap();
        let [vp, vs, rho] = change.clone();
        let tangent = solver.jacobian(&[source()], &RECEIVERS, &Parameters::new(vp, vs, rho)).unwrap();
        let [ahead, behind] = [1e-4, -1e-4].map(|step| data(builder(step)));
        let differences: Vec<C64> = ahead.iter().zip(&behind).map(|(a, b)| (a - b) / 2e-4).collect();
        prop_assert!(error(&tangent, &differences) < 1e-5, "{}", error(&tangent, &differences));

        let weights: Vec<C64> = (0..tangent.len()).map(|k| complex_noise(seed, k)).collect();
        let gradient = solver.jacobian_adjoint(&[source()], &RECEIVERS, &weights).unwrap();
        let arrays = ["vp", "vs", "rho"].into_iter().zip(&change);
        let backward: f64 = arrays.flat_map(|(name, by)| gradient.get(name).unwrap().iter().zip(by)).map(|(g, d)| g * d).sum();
        let forward: f64 = tangent.iter().zip(&weights).map(|(t, w)| (t.conj() * w).re).sum();
        prop_assert!((forward / backward - 1.0).abs() < 1e-8, "{forward} and {backward}");
    }

    #[test]
    fn compact_arrays_give_the_same_data_and_are_never_widened(seed in 0..1000_u64, water in 0..20_usize) {
        let grid = Grid::new(&[500, 200], &[2.0]).unwrap();
        let count = 500 * 200;
        let vp_in_km: Vec<f32> = (0..count).map(|cell| 2.0 + noise(seed, cell) as f32).collect();
        let vs: Vec<f64> = (0..200).map(|z| if z < water { 0.0 } else { 900.0 + z as f64 }).collect();
        let qs: Vec<f32> = (0..count).map(|cell| 20.0 + 50.0 * noise(!seed, cell) as f32).collect();
        let widened = |values: &[f32], factor: f64| values.iter().map(|&value| f64::from(value) * factor).collect();
        let plain = Model::from_speeds(grid, widened(&vp_in_km, 1e3), vs.repeat(500), vec![2000.0; count]).unwrap();
        let plain = plain.with_quality(vec![80.0; count], widened(&qs, 1.0), 5.0).unwrap();
        let constant = |value: f64| CellArray::repeated(vec![value], count);
        let vp = CellArray::from(vp_in_km).scaled(1e3);
        let compact = Model::from_speed_arrays(grid, vp, CellArray::repeated(vs, 500), constant(2000.0)).unwrap();
        let compact = compact.with_quality_arrays(constant(80.0), qs.into(), 5.0).unwrap();

        let builder = |model: &Model| resampled(model, 4.0, |_| {});
        prop_assert_eq!(data(builder(&compact)), data(builder(&plain)));
        prop_assert!(compact.warnings() == plain.warnings());
        // Five arrays of doubles have become two of singles.
        let saved = (bytes(&builder(&plain)) - bytes(&builder(&compact))) / count as f64;
        prop_assert!((saved - 32.0).abs() < 0.1, "{saved} bytes a cell");
        prop_assert!(compact.parameters() == plain.parameters());
    }
}
