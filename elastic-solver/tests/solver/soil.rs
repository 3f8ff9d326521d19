//! Soft ground on rock: multigrid converges on any number of levels, resampled cells fit the ground, and the estimated
//! error tells when the model's own do not.

use elastic_solver::{C64, Hertz, Method, Model, Options, Solver, Source};
use proptest::prelude::*;

use crate::case::{Case, Outcome};
use crate::layered::{Layer, layer};
use crate::models::{WATER, error, model};

const SOFT: [f64; 3] = [500.0, 200.0, 1800.0];
const SATURATED: [f64; 3] = [1500.0, 200.0, 1900.0];
const PAVEMENT: [f64; 3] = [2800.0, 1500.0, 2300.0];
/// Fifteen times as fast as the soil.
const GRANITE: [f64; 3] = [5200.0, 3000.0, 2700.0];
/// What users can wait for.
const CYCLES: usize = 40;

/// Layers on cells of this `spacing`, eight of the slowest wavelengths long, resampled to ten points a wavelength.
fn site(name: &str, layers: &[Layer], spacing: f64, hertz: f64) -> Case {
    let wavelength = layers.iter().map(|layer| layer.speeds[1]).fold(f64::INFINITY, f64::min) / hertz;
    let whole = |length: f64| (length / spacing).round() * spacing;
    Case {
        size: vec![whole(8.0 * wavelength), whole(layers[layers.len() - 1].top + wavelength)],
        anchor: vec![1.2 * wavelength, 0.0],
        offsets: [1.2 * wavelength, 6.0 * wavelength],
        spacing,
        hertz,
        damping: 0.02,
        points: Some(10.0),
        cycles: CYCLES,
        ..Case::new(name, layers, [0.23 * wavelength, 0.0])
    }
}

/// The cycles on so many levels, at ten points a wavelength, once the data have agreed with those on two.
fn cycles(model: &Model, levels: &[usize]) -> Vec<usize> {
    let at = |share: f64, depth: f64| {
        let shape = model.grid().shape();
        shape[..shape.len() - 1].iter().map(|&n| n as f64 * share).chain([depth]).collect::<Vec<_>>()
    };
    let solve = |&levels: &usize| -> (Vec<C64>, usize) {
        let mut options = Options::default();
        options.method = Method::Multigrid;
        options.levels = Some(levels);
        options.max_iterations = 2 * CYCLES;
        let mut solver = Solver::builder(model, Hertz(model.slowest_speed() / 10.0)).options(options).build().unwrap();
        let field = solver.solve(&Source::force(at(0.4, 1.6), vec![1.0; model.grid().dimension()])).unwrap();
        (field.sample(&[at(0.2, 0.0), at(0.7, 0.0)]).unwrap(), field.statistics().iterations)
    };
    let all: Vec<_> = levels.iter().map(solve).collect();
    all.iter().for_each(|(data, _)| assert!(error(data, &all[0].0) < 1e-3));
    all.into_iter().map(|(_, cycles)| cycles).collect()
}

#[test]
fn multigrid_converges_on_two_to_five_levels() {
    type Depth = fn(f64) -> f64;
    let beds: [(&str, [f64; 3], Depth); 5] = [
        ("three rows", SOFT, |_| 3.0),
        ("six rows", SOFT, |_| 6.0),
        ("saturated", SATURATED, |_| 5.0),
        ("a dip", SOFT, |x| 2.0 + 0.08 * x),
        ("a basin", SOFT, |x| 14.0 - ((x - 80.0) / 16.0).powi(2)),
    ];
    for (name, soil, bed) in beds {
        for rock in [[1800.0, 1000.0, 2200.0], GRANITE] {
            let ground = model(&[160, 40], &[1.0], |x, z, _| if z < bed(x) { soil } else { rock });
            let cycles = cycles(&ground.with_damping(0.02).unwrap(), &[2, 3, 4, 5]);
            println!("{name} on vs {}: {cycles:?}", rock[1]);
            assert!(cycles.iter().all(|&own| own <= CYCLES), "{name} on {rock:?}: {cycles:?}");
        }
    }
}

/// Each step of the bed is an upright contact, beside which flat cells would have false resonances.
#[test]
fn multigrid_converges_in_flat_cells_beside_a_wall() {
    for height in [0.5, 0.25, 0.125] {
        let material = |x: f64, z: f64, _| if z * height < 1.0 + (x / 7.0).floor() % 4.0 { SATURATED } else { GRANITE };
        let cycles = cycles(
            &model(&[90, (6.0 / height) as usize], &[1.0, height], material).with_damping(0.02).unwrap(),
            &[2, 5],
        );
        println!("walls, in cells {height} high: {cycles:?}");
        assert!(cycles.iter().all(|&own| own <= CYCLES), "{height}: {cycles:?}");
    }
}

#[test]
fn multigrid_converges_under_a_lid_of_any_rows() {
    for rows in [1.0, 2.0, 3.0, 4.0] {
        let material = |_, z: f64, _| {
            if z < rows {
                PAVEMENT
            } else if z < 9.0 {
                SOFT
            } else {
                GRANITE
            }
        };
        let cycles = cycles(&model(&[100, 14], &[1.0], material).with_damping(0.02).unwrap(), &[2, 4]);
        assert!(cycles.iter().all(|&own| own <= CYCLES * 3 / 4), "{rows} rows: {cycles:?}");
    }
}

/// Coarse grids keep both rows, which grow ever flatter. They must still bend alike in all directions.
#[test]
fn multigrid_converges_under_a_lid_of_two_rows_in_3d() {
    let material = |_, z: f64, _| if z < 2.0 { PAVEMENT } else { SOFT };
    let cycles = cycles(&model(&[14, 12, 12], &[1.0, 1.0, 0.5], material).with_damping(0.02).unwrap(), &[4, 5]);
    println!("a lid of two rows, 3D: {cycles:?}");
    assert!(cycles.iter().all(|&own| own <= CYCLES), "{cycles:?}");
}

#[test]
#[ignore = "long"]
fn multigrid_converges_on_three_to_five_levels_in_3d() {
    let level = model(&[20, 12, 8], &[1.0], |_, z, _| if z < 3.0 { SOFT } else { GRANITE });
    let bowl = model(&[20, 20, 9], &[1.0], |x, z, cell| {
        let radius = (x - 9.5).hypot((cell / 9 % 20) as f64 - 9.5);
        if z + 0.5 < 5.0 * (1.0 - (radius / 9.0).powi(2)) { SOFT } else { GRANITE }
    });
    for (name, ground, levels) in [("level", level, &[3, 4, 5][..]), ("a bowl", bowl, &[4])] {
        let cycles = cycles(&ground.with_damping(0.02).unwrap(), levels);
        println!("{name}, 3D: {cycles:?}");
        assert!(cycles.iter().all(|&own| own <= CYCLES), "{name}: {cycles:?}");
    }
}

#[test]
fn the_absorbers_hold_near_resonances() {
    for (vp, hertz) in [(1500.0, 12.0), (1500.0, 13.8), (1500.0, 14.5), (450.0, 10.5)] {
        let layers = [layer(0.0, [vp, 200.0, 1800.0]), layer(10.0, [3500.0, 2000.0, 2400.0])];
        let case = Case::new(&format!("10 m of soil with vp {vp} on rock, {hertz} Hz"), &layers, [3.0, 0.0]);
        let size = vec![100.0, 24.0];
        let anchor = vec![20.0, 0.0];
        let offsets = [10.0, 70.0];
        Case { size, anchor, offsets, spacing: 0.5, hertz, damping: 0.02, ..case }.holds(0.05);
    }
}

/// Its backward wave decays at just the angle that a PML turns it by, and so would cross one undamped.
#[test]
fn the_absorbers_hold_for_a_backward_wave_that_decays() {
    let layers =
        [layer(0.0, [986.0, 141.0, 1800.0]), layer(6.0, [1669.0, 431.0, 1900.0]), layer(8.6, [2315.0, 1185.0, 2300.0])];
    for hertz in [15.2, 15.8, 16.4] {
        Case { damping: 0.047, ..site(&format!("saturated soil near a resonance, {hertz} Hz"), &layers, 0.2, hertz) }
            .holds(0.03);
    }
}

/// Waves near its resonance are long, and a short buffer would reflect them.
#[test]
fn the_buffer_is_gentle_enough_for_long_waves() {
    let beds = [
        (0.0, 2081.0, 1156.0),
        (0.66, 434.0, 89.0),
        (3.52, 747.0, 239.0),
        (7.26, 864.0, 385.0),
        (10.12, 1904.0, 945.0),
    ];
    let layers = beds.map(|(top, vp, vs)| layer(top, [vp, vs, 1800.0 + 0.4 * vs]));
    site("a lid on three soils", &layers, 0.22, 7.7).holds(0.03);
}

#[test]
fn a_steep_contact_is_refined_for_or_warned_of() {
    let valley = model(&[200, 200], &[0.2], |x, z, _| if x < 60.0 + 0.4 * z { GRANITE } else { SOFT });
    for thin_cells in [true, false] {
        let mut options = Options::default();
        options.points_per_wavelength = Some(10.0);
        options.thin_cells = thin_cells;
        let forecast = Solver::builder(&valley, Hertz(20.0)).options(options).forecast(&[]).unwrap();
        assert_eq!(forecast.spacing[0] < 0.6, thin_cells);
        assert_eq!(forecast.ground_warnings.iter().any(|text| text.contains("35 degrees")), !thin_cells);
    }
}

#[test]
fn a_lid_is_not_taken_for_a_model_upside_down() {
    let is_flipped = |material: &dyn Fn(f64) -> [f64; 3]| {
        model(&[20, 20], &[1.0], |_, z, _| material(z)).warnings().iter().any(|text| text.contains("upside down"))
    };
    let stiffening = |z: f64| SOFT.map(|value| value * (1.0 + z / 20.0));
    assert!(!is_flipped(&|z| if z < 1.0 { PAVEMENT } else { stiffening(z) }));
    assert!(is_flipped(&|z| stiffening(19.0 - z)));
    assert!(is_flipped(&|z| if z < 17.0 { GRANITE } else { SOFT }));
    assert!(is_flipped(&|z| if z < 12.0 { GRANITE } else { WATER }));
}

#[test]
fn resampled_cells_fit_the_ground() {
    site("3.7 m of soil, vs 200 on 3000", &[layer(0.0, SOFT), layer(3.7, GRANITE)], 0.1, 20.0).holds(0.03);
    site("saturated soil", &[layer(0.0, SATURATED), layer(6.0, GRANITE)], 0.2, 15.0).holds(0.03);
    let paved = [layer(0.0, PAVEMENT), layer(0.3, SOFT), layer(12.0, GRANITE)];
    site("a pavement of 0.3 m", &paved, 0.1, 15.0).holds(0.03);
    let buried = [layer(0.0, SOFT), layer(4.0, PAVEMENT), layer(4.6, SOFT), layer(11.0, GRANITE)];
    site("a buried slab", &buried, 0.2, 15.0).holds(0.03);
    let steps = (0..30)
        .map(|k| layer(0.25 * f64::from(k), [2.0, 1.0, 0.0].map(|by| by * 100.0 * (0.25 * f64::from(k) + 1.1).sqrt())));
    let gradient: Vec<Layer> = steps.map(|own| layer(own.top, [own.speeds[0], own.speeds[1], 1800.0])).collect();
    site("a speed that grows as the root of the depth", &gradient, 0.25, 10.0).holds(0.03);
    let small = site("3 m of soil, 3D", &[layer(0.0, SOFT), layer(3.0, [2400.0, 1300.0, 2200.0])], 1.0, 20.0);
    Case { size: vec![32.0, 24.0, 8.0], anchor: vec![5.0, 4.0, 0.0], offsets: [9.0, 27.0], ..small }.holds(0.03);
}

/// The rows lie level, so the contact crosses every one of them.
#[test]
fn cut_cells_hold_at_any_dip() {
    for degrees in [3.0_f64, 20.0, 45.0] {
        let layers = [layer(f64::NEG_INFINITY, SOFT), layer(0.0, GRANITE)];
        let slope = degrees.to_radians().tan();
        let case = site(&format!("soil on rock that dips {degrees} degrees"), &layers, 0.1, 20.0);
        let size = vec![80.0, (50.0 + 80.0 * slope).round()];
        let anchor = vec![25.0, 35.0 + 25.0 * slope];
        Case { size, anchor, slopes: [slope, 0.0], depths: [-3.0, -5.0], offsets: [10.0, 30.0], damping: 0.1, ..case }
            .holds(0.05);
    }
}

/// Ice bends in waves that are shorter than any body wave, and whose speed depends on the rows.
#[test]
fn verify_finds_the_error_of_ice_on_water() {
    let ice = model(&[600, 100], &[1.0], |_, z, _| if z < 13.0 { [3600.0, 1800.0, 920.0] } else { WATER });
    let source = Source::force([100.0, 4.0], [0.0, 1.0]);
    let receivers = [250.0, 330.0, 410.0, 500.0].map(|x| [x, 0.0]);
    assert_eq!(ice.warnings(), [""; 0]);
    let builder = Solver::builder(&ice.with_damping(0.02).unwrap(), Hertz(10.0)).method(Method::Direct);
    let data = |builder: &elastic_solver::SolverBuilder| {
        builder.clone().build().unwrap().solve(&source).unwrap().sample(&receivers).unwrap()
    };
    // This reference errs by about 1 % itself.
    let on_its_own_cells = data(&builder);
    for thin_cells in [true, false] {
        let mut options = Options::default();
        options.method = Method::Direct;
        options.points_per_wavelength = Some(10.0);
        options.thin_cells = thin_cells;
        let resampled = builder.clone().options(options);
        let error = error(&data(&resampled), &on_its_own_cells);
        let change = resampled.refinement(2.0, &source, &receivers).unwrap().displacement;
        println!("ice, thin cells {thin_cells}: {:.1} %, verify {:.1} %", 100.0 * error, 100.0 * change);
        assert!((error < 0.03 || !thin_cells) && (change - error).abs() < 0.01 + 0.3 * error, "{error} and {change}");
    }
}

#[test]
fn the_estimate_warns_where_a_models_own_cells_are_too_coarse() {
    let resonating = [layer(0.0, SOFT), layer(3.0, GRANITE)];
    let paved = [layer(0.0, PAVEMENT), layer(1.0, SOFT), layer(6.0, GRANITE)];
    let mut warnings = 0;
    for (layers, hertz) in [(&resonating[..], 20.0), (&resonating, 10.0), (&paved, 20.0), (&paved, 8.0)] {
        let Outcome { error, forecast, .. } = Case { points: None, ..site("", layers, 1.0, hertz) }.measure();
        let estimate = forecast.estimated_error.unwrap();
        println!("{hertz} Hz: {:.1} %, estimated {:.1} %", 100.0 * error, 100.0 * estimate);
        assert!((estimate - error).abs() < 0.01 + 0.6 * error, "{estimate} for {error}");
        assert_eq!(forecast.error_warning.is_some(), estimate > 0.05);
        warnings += usize::from(estimate > 0.05);
    }
    assert!(warnings > 0);
}

#[test]
fn a_source_at_its_receivers_depth_raises_no_false_alarm() {
    for (material, hertz) in [(crate::models::ROCK, 9.0), (WATER, 13.5)] {
        let builder = Solver::builder(&model(&[60, 30], &[10.0], |_, _, _| material), Hertz(hertz));
        assert_eq!(builder.build().unwrap().warnings(), [""; 0]);
    }
}

proptest! {
    #![proptest_config(test_support::config(16))]

    /// Each soil has a thickness in cells of a fiftieth of the shortest wave, an S speed, and a vp/vs.
    #[test]
    fn random_ground_is_solved_quickly_and_rightly(
        soils in prop::collection::vec((8..60_u32, 100.0..500.0_f64, 1.6..8.0), 1..4),
        lid in prop::option::weighted(0.3, (1..5_u32, 600.0..1500.0)),
        contrast in 5.0..15.0,
        damping in 0.01..0.05,
    ) {
        let slowest = soils.iter().map(|soil| soil.1).fold(f64::INFINITY, f64::min);
        let beds = lid.map(|(cells, vs)| (cells, vs, 1.8)).into_iter().chain(soils).chain([(0, contrast * slowest, 1.8)]);
        let mut top = 0.0;
        let stacked = |(cells, vs, ratio): (u32, f64, f64)| {
            top += f64::from(cells);
            layer(top - f64::from(cells), [ratio * vs, vs, 1700.0 + 0.3 * vs])
        };
        let layers: Vec<Layer> = beds.map(stacked).collect();
        let case = Case { damping, ..site("", &layers, 1.0, slowest / 50.0) };
        let Outcome { error, statistics, forecast } = case.measure();
        println!("random ground: {:.1} % in {} cycles", 100.0 * error, statistics.iterations);
        prop_assert!(error < 0.05 && forecast.error_warning.is_none(), "{error}, {forecast:?}");
        prop_assert!(statistics.retries == 0 && statistics.iterations <= CYCLES, "{statistics:?}");
    }
}
