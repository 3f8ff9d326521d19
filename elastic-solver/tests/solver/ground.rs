//! Sea beds, slopes, thin layers and VTI rock against exact solutions. With `--nocapture`, these tests print
//! the table of `docs/accuracy.md`.

use std::f64::consts::TAU;

use elastic_solver::{C64, Datum, Hertz, Quantity, Receiver, Solver, Source, Top};

use crate::case::Case;
use crate::exact::FullSpace;
use crate::layered::{Layer, Stack, layer};
use crate::models::{ROCK, WATER, error, model};

const MUD: [f64; 3] = [2200.0, 1000.0, 2000.0];
const HARD: [f64; 3] = [3600.0, 2000.0, 2600.0];

#[test]
fn the_reference_gives_the_full_space() {
    let stack = Stack { layers: vec![layer(f64::NEG_INFINITY, ROCK)], hertz: 10.0, damping: 0.02 };
    let exact = FullSpace::new(ROCK, 10.0, 0.02);
    let [flat, solid] = [2, 3].map(|dimension| stack.response(dimension, 0.0, 70.0, &[230.0])[0]);
    assert!(error(&flat, &exact.force(&[0.0, 1.0], &[230.0, 70.0])) < 1e-3);
    assert!(error(&[solid[0], C64::ZERO, solid[1]], &exact.force(&[0.0, 0.0, 1.0], &[230.0, 0.0, 70.0])) < 1e-3);
}

#[test]
fn level_layers() {
    let half_space = Case::new("half space", &[layer(0.0, ROCK)], [50.0, 0.0]);
    half_space.holds(0.02);
    half_space.in_3d([0.0; 2], 0.0, 0.01).holds(0.02);
    let thin = Case::new("six cells of rock on a harder one", &[layer(0.0, ROCK), layer(60.0, HARD)], [20.0, 0.0]);
    thin.holds(0.02);
    thin.in_3d([0.0; 2], 0.0, 0.01).holds(0.02);
    Case::new("receivers on that contact", &[layer(0.0, ROCK), layer(60.0, HARD)], [20.0, 60.0]).holds(0.03);
    Case::new("two cells of it", &[layer(0.0, ROCK), layer(20.0, HARD)], [50.0, 0.0]).holds(0.05);
    let grazing = Case::new("grazing an absorbing top", &[layer(f64::NEG_INFINITY, ROCK)], [30.0, 60.0]);
    Case { size: vec![3000.0, 300.0], offsets: [400.0, 2600.0], ..grazing }.holds(0.02);
}

#[test]
fn level_sea_beds() {
    let sea = |depth: f64, bed: [f64; 3]| [layer(0.0, WATER), layer(depth, bed)];
    Case::new("sea bed", &sea(200.0, MUD), [290.0, 225.0]).holds(0.03);
    Case::new("nodes on the sea bed", &sea(200.0, MUD), [240.0, 200.0]).holds(0.03);
    Case::new("a force on the sea bed, hydrophones 6 m deep", &sea(200.0, MUD), [200.0, 6.0]).holds(0.02);
    Case { curve: true, ..Case::new("a sea bed between grid lines", &sea(203.7, MUD), [240.0, 203.7]) }.holds(0.03);
    Case { spacing: 2.5, points: Some(10.0), ..Case::new("a resampled sea bed", &sea(137.5, MUD), [170.0, 137.5]) }
        .holds(0.035);
    let shallow = Case::new("18 m of water, in rows thinner than the solid's", &sea(18.0, MUD), [50.0, 18.0]);
    Case { curve: true, ..shallow }.holds(0.03);
    let soft = Case::new("a soft sea bed, vp/vs = 6", &sea(200.0, [1800.0, 300.0, 1800.0]), [240.0, 200.0]);
    Case { hertz: 3.0, ..soft }.holds(0.03);
}

#[test]
fn slopes() {
    let sea = [layer(f64::NEG_INFINITY, WATER), layer(0.0, MUD)];
    for (degrees, on_land, at_sea) in [(6.0, 0.02, 0.03), (20.0, 0.025, 0.05), (30.0, 0.05, 0.06)] {
        Case::dipping("ground", degrees, &[layer(0.0, ROCK)], [40.0, 0.0]).holds(on_land);
        Case::dipping("sea bed", degrees, &sea, [40.0, 0.0]).holds(at_sea);
    }
    Case::dipping("ground", 42.0, &[layer(0.0, ROCK)], [40.0, 0.0]).holds(0.35);
    Case { cycles: 90, ..Case::dipping("sea bed", 42.0, &sea, [40.0, 0.0]) }.holds(0.37);
    Case { curve: false, ..Case::dipping("ground from air cells", 6.0, &[layer(0.0, ROCK)], [40.0, 0.0]) }.holds(0.03);
    Case { curve: false, ..Case::dipping("sea bed from fluid cells", 6.0, &sea, [40.0, 0.0]) }.holds(0.03);
}

#[test]
#[ignore = "long"]
fn slopes_in_3d() {
    Case::new("ground, 14 degrees", &[layer(0.0, ROCK)], [40.0, 0.0]).in_3d([0.2, -0.15], 100.0, 0.1).holds(0.03);
    let sea = [layer(f64::NEG_INFINITY, WATER), layer(0.0, MUD)];
    Case::new("sea bed, 14 degrees", &sea, [40.0, 0.0]).in_3d([0.2, -0.15], 140.0, 0.1).holds(0.03);
}

#[test]
fn rows_that_thicken_with_depth() {
    let stack = [layer(0.0, [1200.0, 500.0, 1800.0]), layer(60.0, ROCK), layer(200.0, HARD)];
    let case = |name: &str, layers: &[Layer], depths| {
        let size = vec![800.0, 600.0];
        let offsets = [100.0, 500.0];
        Case { size, offsets, spacing: 5.0, points: Some(10.0), ..Case::new(name, layers, depths) }
    };
    let shallow = case("three layers in thick rows", &stack, [20.0, 0.0]);
    let forecast = Solver::builder(&shallow.model(), Hertz(10.0)).points_per_wavelength(10.0).forecast(&[]).unwrap();
    assert!(forecast.padded_shape[1] < 600 / 5 * 2 / 3 && forecast.points_per_wavelength > 10.0 - 1e-6, "{forecast:?}");
    shallow.holds(0.03);
    case("receivers where they grow", &stack, [20.0, 251.0]).holds(0.03);
    case("a force in the thickest", &stack, [437.0, 0.0]).holds(0.03);
    let sea = [layer(0.0, WATER), layer(100.0, [1800.0, 500.0, 1900.0]), layer(160.0, HARD)];
    case("thick rows under a sea bed", &sea, [130.0, 100.0]).holds(0.04);
    let dipping = Case::dipping("thick rows under ground", 6.0, &[layer(0.0, ROCK), layer(150.0, HARD)], [40.0, 0.0]);
    Case { points: Some(10.0), ..dipping }.holds(0.05);
}

#[test]
fn vti_rock() {
    let vti = |top: f64, speeds, thomsen| Layer { thomsen, ..layer(top, speeds) };
    let shale = Case::new("VTI half space", &[vti(0.0, ROCK, [0.25, 0.1])], [50.0, 0.0]);
    shale.holds(0.025);
    shale.in_3d([0.0; 2], 0.0, 0.01).holds(0.025);
    Case::new("VTI layers", &[vti(0.0, ROCK, [0.1, 0.18]), vti(150.0, HARD, [0.2, -0.05])], [50.0, 0.0]).holds(0.03);
    Case::new("VTI sea bed", &[layer(0.0, WATER), vti(200.0, MUD, [0.2, 0.1])], [240.0, 200.0]).holds(0.035);
    let soft = Case::new(
        "VTI, vp/vs = 4, delta over epsilon",
        &[vti(0.0, [4000.0, 1000.0, 2000.0], [0.05, 0.12])],
        [50.0, 0.0],
    );
    Case { hertz: 7.0, ..soft }.holds(0.05);
    // Its S waves run backwards along both axes.
    let zinc = Case::new("zinc", &[vti(f64::NEG_INFINITY, [2955.0, 2362.0, 7100.0], [0.83, 2.7])], [200.0, 300.0]);
    Case { hertz: 15.0, ..zinc }.holds(0.03);
}

#[test]
fn thin_layers_average_to_their_anisotropic_rock() {
    let stack = |name: &str, thickness: f64, depth: f64| {
        let beds = (0..(depth / thickness) as i32)
            .map(|k| layer(thickness * f64::from(k), if k % 2 == 0 { ROCK } else { HARD }));
        let case = Case::new(name, &beds.collect::<Vec<_>>(), [31.0, 0.0]);
        Case {
            spacing: thickness,
            size: vec![1000.0, 200.0],
            offsets: [200.0, 700.0],
            damping: 0.04,
            points: Some(10.0),
            ..case
        }
    };
    // Backus's (1962) formulas for equal shares of the two.
    let mean = |of: fn(f64, f64, f64) -> f64| {
        [ROCK, HARD].map(|[vp, vs, rho]| of(rho * vp * vp, rho * vs * vs, rho) / 2.0).iter().sum::<f64>()
    };
    let c33 = 1.0 / mean(|m, _, _| 1.0 / m);
    let c55 = 1.0 / mean(|_, mu, _| 1.0 / mu);
    let rho = mean(|_, _, rho| rho);
    let c13 = c33 * mean(|m, mu, _| 1.0 - 2.0 * mu / m);
    let c11 = mean(|m, mu, _| 4.0 * mu * (1.0 - mu / m)) + c13 * c13 / c33;
    let thomsen = [(c11 / c33 - 1.0) / 2.0, ((c13 + c55).powi(2) - (c33 - c55).powi(2)) / (2.0 * c33 * (c33 - c55))];
    let backus = Layer { top: 0.0, speeds: [(c33 / rho).sqrt(), (c55 / rho).sqrt(), rho], thomsen };
    let averaged = |name: &str, depth: f64| Case {
        equivalent: Some(vec![backus, layer(depth, HARD)]),
        thin_cells: false,
        ..stack(name, 1.0, depth)
    };
    averaged("80 layers of 1 m, resampled, against their Backus average", 80.0).holds(0.02);
    averaged("60 of them, which end inside a cell", 60.0).holds(0.05);
    // No average knows which layer lies on top. That leaves an error of first order in their thickness.
    Case { thin_cells: false, ..stack("30 layers of 2 m, resampled, against the layers", 2.0, 60.0) }.holds(0.1);
    // Thinner rows gain little until they resolve the layers, so the estimate must know that error.
    let thin = stack("", 2.0, 60.0).measure();
    assert!((thin.forecast.estimated_error.unwrap() - thin.error).abs() < 0.01, "{}", thin.error);
}

#[test]
fn scholte_waves_run_at_their_speed() {
    for bed in [MUD, [1800.0, 400.0, 1700.0]] {
        // Rayleigh's equation with the load of a fluid half space.
        let secular = |c: f64| {
            let [p, s, water] = [bed[0], bed[1], WATER[0]].map(|speed| (1.0 - (c / speed).powi(2)).sqrt());
            (1.0 + s * s).powi(2) - 4.0 * p * s + WATER[2] / bed[2] * (c / bed[1]).powi(4) * p / water
        };
        let halve = |[low, high]: [f64; 2], _| {
            if secular((low + high) / 2.0) < 0.0 { [(low + high) / 2.0, high] } else { [low, (low + high) / 2.0] }
        };
        let speed = (0..50).fold([0.5 * bed[1], bed[1]], halve)[0];
        let hertz = bed[1] / 100.0;
        let model = model(&[600, 70], &[10.0], |_, z, _| if z < 30.0 { WATER } else { bed });
        let receivers: Vec<_> =
            (0..=200).map(|k| model.below(Datum::SeaBed, &[1800.0 + 20.0 * f64::from(k)], 0.0).unwrap()).collect();
        let mut solver = Solver::builder(&model, Hertz(hertz)).top(Top::Absorbing).build().unwrap();
        let u = solver.solve(&Source::force([100.0, 300.0], [0.0, 1.0])).unwrap().sample(&receivers).unwrap();
        let phase: f64 = (0..200).map(|k| (u[2 * k + 1] / u[2 * k + 3]).arg()).sum();
        let error = TAU * hertz * 4000.0 / phase / speed - 1.0;
        println!("Scholte speed on {bed:?}: {:.3} %", 100.0 * error);
        assert!(error.abs() < 1e-3, "{bed:?}: {error}");
    }
}

#[test]
fn a_shot_and_hydrophones_just_under_the_sea_surface() {
    for (shape, depth) in [(&[70, 30][..], 6.0), (&[70, 30], 0.5), (&[30, 12, 10], 6.0)] {
        let exact = FullSpace::new(WATER, 7.5, 0.01);
        let n = shape.len();
        let at = |x: f64, z: f64| if n == 2 { vec![x, z] } else { vec![x, 113.0, z] };
        let receivers: Vec<_> = (0..10).map(|k| at(shape[0] as f64 * (9.0 + f64::from(k)), depth)).collect();
        let sea = model(shape, &[20.0], |_, _, _| WATER).with_damping(0.01).unwrap();
        let field = Solver::builder(&sea, Hertz(7.5))
            .build()
            .unwrap()
            .solve(&Source::explosion(at(103.0, depth), 1.0))
            .unwrap();
        let pressure = |x: f64, z: f64| exact.explosion(&[&[x - 103.0, 0.0][..n - 1], &[z]].concat())[n];
        let expected: Vec<C64> =
            receivers.iter().map(|at| pressure(at[0], 0.0) - pressure(at[0], 2.0 * depth)).collect();
        let error = error(&field.sample_pressure(&receivers).unwrap(), &expected);
        println!("| shot and hydrophones {depth} m deep on 20 m cells, {n}D | {:.1} % | |", 100.0 * error);
        assert!(error < 0.02, "{shape:?}, {depth} m: {error}");
    }
}

#[test]
fn a_hydrophone_on_the_sea_bed_records_the_water() {
    let layers = [layer(0.0, WATER), layer(200.0, MUD)];
    let case = Case::new("", &layers, [0.0; 2]);
    let offsets = [300.0, 480.0, 710.0];
    let exact = Stack { layers: layers.to_vec(), hertz: 10.0, damping: 0.01 }.response(2, 290.0, 199.999, &offsets);
    let field = case.builder().build().unwrap().solve(&Source::force([203.0, 290.0], [0.0, 1.0])).unwrap();
    let recorded = field.sample_pressure(&offsets.map(|offset| [203.0 + offset, 200.0])).unwrap();
    assert!(error(&recorded, &exact.iter().map(|pair| pair[1]).collect::<Vec<_>>()) < 0.03);
}

/// Hooke's law gives the strain across the ground from that along it, and no shear.
#[test]
fn strain_on_the_ground_leaves_it_free_of_traction() {
    let soil = [layer(0.0, [500.0, 200.0, 1800.0]), layer(10.0, [2400.0, 1300.0, 2200.0])];
    let level = Case {
        size: vec![160.0, 30.0],
        spacing: 1.0,
        anchor: vec![24.0, 0.0],
        hertz: 20.0,
        ..Case::new("", &soil, [0.0; 2])
    };
    for (case, limit) in [(level, 0.03), (Case::dipping("", 14.0, &[layer(0.0, ROCK)], [0.0; 2]), 0.05)] {
        let [vp, vs, _] = case.layers[0].speeds;
        let length = case.slopes[0].hypot(1.0);
        let wavelength = vs / case.hertz;
        let [cos, sin] = [1.0 / length, case.slopes[0] / length];
        let at = |offset: f64, depth: f64| {
            [case.anchor[0] + offset * cos - depth * sin, case.anchor[1] + offset * sin + depth * cos]
        };
        let offsets = [2.0, 3.3, 4.7, 6.1].map(|count| count * wavelength);
        let depth = 0.3 * wavelength;
        let step = 1e-4 * wavelength;
        let stack = Stack { layers: case.layers.clone(), hertz: case.hertz, damping: case.damping };
        let [before, after] = [-step, step].map(|by| stack.response(2, depth, 0.0, &offsets.map(|offset| offset + by)));
        let along: Vec<C64> = before.iter().zip(&after).map(|(a, b)| (b[0] - a[0]) / (2.0 * step)).collect();
        let field = case.builder().build().unwrap().solve(&Source::force(at(0.0, depth), [-sin, cos])).unwrap();
        let across = 2.0 * (vs / vp).powi(2) - 1.0;
        for (direction, share) in
            [([cos, sin], 1.0), ([-sin, cos], across), ([cos - sin, sin + cos], (1.0 + across) / 2.0)]
        {
            let fibres = offsets.map(|offset| Receiver::new(at(offset, 0.0), Quantity::Strain).along(direction));
            let error =
                error(&field.record(&fibres).unwrap(), &along.iter().map(|own| own * share).collect::<Vec<_>>());
            assert!(error < limit, "{direction:?}: {error}");
        }
    }
}
