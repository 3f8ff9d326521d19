//! Columns that double in width with depth: they change the data little, and every method and derivative holds across their joints.

use elastic_solver::{
    C64, Grid, Hertz, Method, Model, Options, Parameters, Quantity, Receiver, Shot, Solver, SolverBuilder, Source,
};
use proptest::prelude::*;
use test_support::{complex_noise, noise};

use crate::case::Case;
use crate::layered::{Layer, layer};
use crate::models::{ROCK, WATER, error, model};

const SLOW: [f64; 3] = [1200.0, 500.0, 1800.0];
const FAST: [f64; 3] = [4200.0, 2400.0, 2600.0];

fn tops(builder: &SolverBuilder) -> Vec<f64> {
    builder.forecast(&[]).unwrap().blocks.iter().map(|block| block.top).collect()
}

fn resampled(model: &Model, hertz: f64, change: impl FnOnce(&mut Options)) -> SolverBuilder {
    let mut options = Options::default();
    options.points_per_wavelength = Some(10.0);
    options.thin_cells = false;
    options.method = Method::Direct;
    change(&mut options);
    Solver::builder(model, Hertz(hertz)).options(options)
}

#[test]
fn layers_in_blocks_match_their_exact_solutions() {
    let stack = [layer(0.0, SLOW), layer(40.0, [2000.0, 1100.0, 2000.0]), layer(200.0, FAST)];
    let case = |name: &str, layers: &[Layer], depths| {
        let size = vec![1605.0, 900.0];
        let offsets = [100.0, 500.0];
        Case { size, offsets, spacing: 5.0, points: Some(10.0), cycles: 40, ..Case::new(name, layers, depths) }
    };
    let joints = tops(&case("", &stack, [0.0; 2]).builder());
    assert_eq!(joints.len(), 3, "{joints:?}");
    let shale = stack.map(|own| Layer { thomsen: [0.2, 0.1], ..own });
    let sea = [layer(0.0, WATER), layer(100.0, [1800.0, 500.0, 1900.0]), layer(160.0, FAST)];
    let dipping = Case::dipping("blocks under ground", 6.0, &[layer(0.0, ROCK), layer(150.0, FAST)], [40.0, 0.0]);
    for case in [
        case("three blocks", &stack, [20.0, 0.0]),
        case("receivers just over a joint", &stack, [20.0, joints[1] - 0.01]),
        case("receivers on a joint", &stack, [20.0, joints[1]]),
        case("a force on a joint", &stack, [joints[2], 0.0]),
        case("a force in the last block", &stack, [637.0, 0.0]),
        case("VTI blocks", &shale, [20.0, 0.0]),
        case("blocks under an absorbing top", &[layer(f64::NEG_INFINITY, SLOW), layer(100.0, FAST)], [60.0, 30.0]),
        case("blocks under a sea bed", &sea, [130.0, 100.0]),
        Case { points: Some(10.0), size: vec![3000.0, 2600.0], ..dipping },
    ] {
        assert!(tops(&case.builder()).len() > 1, "{}", case.name);
        case.holds(0.03);
    }
}

#[test]
fn layers_in_blocks_match_their_exact_solution_in_3d() {
    let case = Case::new("blocks, 3D", &[layer(0.0, [1100.0, 600.0, 1800.0]), layer(48.0, FAST)], [290.0, 0.0]);
    let size = vec![210.0, 198.0, 420.0];
    let anchor = vec![40.0, 45.0, 0.0];
    let offsets = [30.0, 170.0];
    let points = Some(10.0);
    let case = Case { size, anchor, offsets, spacing: 6.0, points, thin_cells: false, cycles: 40, ..case };
    assert!(tops(&case.builder()).len() > 1);
    case.holds(0.03);
}

/// A basin of sediments that harden with depth, in rough rock. Its floor crosses the first joint.
fn basin(seed: u64, columns: usize) -> Model {
    let material = |x: f64, z: f64, cell: usize| {
        let floor = (30.0 + 15.0 * noise(seed, 0)) * (1.0 - (2.4 * x / columns as f64 - 1.2).powi(2));
        let vs = if z < floor { 300.0 + 25.0 * z } else { 2000.0 + 1000.0 * noise(seed, 1) };
        [2.0 * vs, vs, 2000.0].map(|value| value * (1.0 + 0.05 * noise(seed, 2 + cell)))
    };
    model(&[columns, 130], &[10.0], material).with_damping(0.02).unwrap()
}

proptest! {
    #![proptest_config(test_support::config(3))]

    #[test]
    #[ignore = "long"]
    fn all_methods_agree_across_joints_and_one_block_is_near(seed in 0..999_u64, columns in 200..260_usize) {
        let ground = basin(seed, columns);
        let hertz = 2.9;
        let joints = tops(&resampled(&ground, hertz, |_| {}));
        prop_assert!(joints.len() > 1);
        let depths = [0.0, 100.0, joints[1] - 3.0, joints[1] + 3.0, 1250.0];
        let points: Vec<[f64; 2]> = (0..10).map(|k| [300.0 + 150.0 * k as f64, depths[k % 5]]).collect();
        let sources: Vec<Source> = points[..8].iter().map(|&at| Source::force(at, [0.0, 1.0])).collect();
        let data = |builder: SolverBuilder, count: usize| {
            builder.expected_solves(count).build().unwrap().forward(&sources[..count], &points).unwrap()
        };
        let direct = data(resampled(&ground, hertz, |options| options.tolerance = 1e-11), 8);
        let vertical = |from: usize, to: usize| direct[20 * from + 2 * to + 1];
        for (a, b) in (0..8).flat_map(|a| (0..a).map(move |b| (a, b))) {
            prop_assert!(error(&[vertical(a, b)], &[vertical(b, a)]) < 1e-8);
        }
        // A point's own cells do not resolve the field at it.
        let apart = |data: &[C64]| (0..160).filter(|k| k / 20 != k % 20 / 2).map(|k| data[k]).collect::<Vec<_>>();
        let change = error(&apart(&direct), &apart(&data(resampled(&ground, hertz, |options| options.blocks = false), 8)));
        println!("blocks change a basin's data by {:.2} %", 100.0 * change);
        prop_assert!(change < 0.01, "{change}");
        for (levels, count) in [(2, 1), (2, 8), (3, 1), (4, 8), (5, 1)] {
            let builder = resampled(&ground, hertz, |options| {
                options.method = Method::Multigrid;
                options.levels = Some(levels);
                options.max_iterations = 60;
            });
            prop_assert!(error(&data(builder, count), &direct[..20 * count]) < 1e-4, "{levels} levels");
        }
    }
}

#[test]
fn wavefields_and_the_plain_system_span_the_blocks() {
    let mut solver = resampled(&basin(1, 201), 2.9, |options| options.tolerance = 1e-12).build().unwrap();
    let source = Source::explosion([700.0, 420.0], 1e6);
    let field = solver.solve(&source).unwrap();
    let column: Vec<[f64; 2]> = (0..130).map(|z| [2005.0, 5.0 + 10.0 * f64::from(z)]).collect();
    let expected = field.sample(&column).unwrap();
    assert!(error(&field.displacement()[200 * 260..], &expected) < 1e-12);

    let rhs = solver.right_hand_side(&source).unwrap();
    let solution = solver.apply_preconditioner(&rhs).unwrap();
    assert!(error(&solver.sample(&solution, &column).unwrap(), &expected) < 1e-2);
    let [u, v] = [1, 2].map(|seed| (0..rhs.len()).map(|i| complex_noise(seed, i)).collect::<Vec<_>>());
    let [vau, uav] = [(&v, &u), (&u, &v)]
        .map(|(test, trial)| solver.apply_operator(trial).unwrap().iter().zip(test).map(|(a, b)| a * b).sum::<C64>());
    assert!(error(&[vau], &[uav]) < 1e-12);
}

#[test]
fn derivatives_are_exact_across_joints() {
    let start = basin(2, 203);
    let hertz = 2.9;
    let count = start.vp().len();
    let change = [0, 1, 2].map(|k| (0..count).map(|cell| 50.0 * (noise(k, cell) - 0.5)).collect::<Vec<_>>());
    let solver = |step: f64| {
        let moved = |own: &[f64], k: usize| own.iter().zip(&change[k]).map(|(own, by)| own + step * by).collect();
        let grid = Grid::new(&[203, 130], &[10.0]).unwrap();
        let model = Model::from_speeds(grid, moved(start.vp(), 0), moved(start.vs(), 1), moved(start.rho(), 2));
        let builder =
            resampled(&model.unwrap().with_damping(0.02).unwrap(), hertz, |options| options.tolerance = 1e-12);
        builder.sized_for(&start).build().unwrap()
    };
    let joint = tops(&resampled(&start, hertz, |_| {}))[1];
    let sources = [Source::explosion([900.0, joint - 2.0], 30.0), Source::force([400.0, 1100.0], [1.0, 1.0])];
    let receivers = [[1300.0, 0.0], [1100.0, joint + 2.0], [1500.0, joint - 2.0], [1800.0, 900.0]];
    let mut origin = solver(0.0);
    let data = origin.forward(&sources, &receivers).unwrap();
    let [vp, vs, rho] = change.clone();
    let tangent = origin.jacobian(&sources, &receivers, &Parameters::new(vp, vs, rho)).unwrap();
    let [ahead, behind] = [1e-3, -1e-3].map(|step| solver(step).forward(&sources, &receivers).unwrap());
    let differences: Vec<C64> = ahead.iter().zip(&behind).map(|(a, b)| (a - b) / 2e-3).collect();
    assert!(error(&tangent, &differences) < 1e-6, "{}", error(&tangent, &differences));

    let weights: Vec<C64> = data.iter().enumerate().map(|(k, datum)| complex_noise(5, k) / datum.norm()).collect();
    let gradient = origin.jacobian_adjoint(&sources, &receivers, &weights).unwrap();
    let arrays = ["vp", "vs", "rho"].into_iter().zip(&change);
    let backward: f64 =
        arrays.flat_map(|(name, by)| gradient.get(name).unwrap().iter().zip(by)).map(|(g, d)| g * d).sum();
    let forward: f64 = tangent.iter().zip(&weights).map(|(t, w)| (t.conj() * w).re).sum();
    assert!((forward / backward - 1.0).abs() < 1e-8, "{forward} and {backward}");
}

#[test]
fn strains_and_pressures_are_read_in_any_block() {
    let ground = model(&[240, 130], &[10.0], |_, z, _| [2.0, 1.0, 1.0].map(|by| by * (400.0 + 20.0 * z)));
    let builder = |blocks: bool| resampled(&ground, 4.0, |options| options.blocks = blocks);
    let joint = tops(&builder(true))[1];
    for quantity in [Quantity::Strain, Quantity::Pressure] {
        let at = |z: f64| Receiver::new([1500.0, z], quantity).along([0.6, 0.8]);
        let receivers: Vec<Receiver> = [joint - 1.0, joint + 1.0, 1000.0].map(at).into();
        let shot = [Shot::new(Source::moment_tensor([700.0, joint + 30.0], [1.0, -2.0, 3.0]), receivers)];
        let [own, expected] = [true, false].map(|blocks| builder(blocks).build().unwrap().record(&shot).unwrap());
        assert!(error(&own, &expected) < 0.02, "{quantity:?}: {}", error(&own, &expected));
    }
}

#[test]
fn blocks_need_fast_dry_rock_all_the_way_down() {
    let count = |material: &dyn Fn(f64, f64) -> [f64; 3]| {
        tops(&resampled(&model(&[200, 130], &[5.0], |x, z, _| material(x, z)), 10.0, |_| {})).len()
    };
    let over = |deep: [f64; 3]| {
        move |x: f64, z: f64| {
            if z < 6.0 {
                SLOW
            } else if z > 125.0 && x == 7.0 {
                deep
            } else {
                FAST
            }
        }
    };
    assert!(count(&over(FAST)) > 1);
    assert_eq!([count(&over(SLOW)), count(&over(WATER)), count(&|_, _| ROCK)], [1; 3]);
}

#[test]
fn a_slower_model_in_the_wide_columns_is_warned_of() {
    let ground =
        |deep: f64| model(&[200, 130], &[5.0], |_, z, _| if z < 6.0 { SLOW } else { FAST.map(|own| own * deep) });
    let points = |deep: f64| {
        let builder = resampled(&ground(deep), 10.0, |_| {}).sized_for(&ground(1.0));
        builder.forecast(&[]).unwrap().points_per_wavelength
    };
    assert!(points(1.0) > 10.0 - 1e-6 && points(0.5) < 8.0, "{}", points(0.5));
}
