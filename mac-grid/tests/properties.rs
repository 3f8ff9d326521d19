//! Transfers and point weights are exact on the polynomials that they promise.

use mac_grid::{
    BundleLayout, Coarsening, Grid, GridTransfer, Index, Location, Packed, Restriction, Sampling, Unknowns, assemble,
    point_weights,
};
use proptest::prelude::*;
use stencil_core::{C64, Preconditioner, SparseMatrix, Transfer, Vector};
use test_support::{complex_noise, config, distance, noise, panics, product, random_vector};

fn grids() -> impl Strategy<Value = Grid> {
    prop_oneof![prop::collection::vec(1..90_usize, 2), prop::collection::vec(1..20_usize, 3)]
        .prop_map(|shape| Grid::new(&shape).unwrap())
}

/// Merges most cells and leaves some single.
fn coarsening(grid: Grid, seed: u64) -> Coarsening {
    let next =
        |n: usize| move |&node: &usize| (node < n).then(|| (node + 1 + usize::from(noise(seed, node) > 0.2)).min(n));
    Coarsening::keeping(grid, grid.cells().map(|n| std::iter::successors(Some(0), next(n)).collect())).unwrap()
}

fn field(grid: Grid, value: impl Fn(usize, Index) -> C64) -> Vector<f64> {
    let mut field = Vector::zeros(grid.layout().size());
    for c in 0..=grid.dimension() {
        grid.points(grid.location(c)).for_each(|n| field.set(grid.layout().index(c, n), value(c, n)));
    }
    field
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn prolongation_is_exact_on_linear_fields(grid in grids(), seed in 0..999_u64) {
        let coarsening = coarsening(grid, seed);
        let width = |axis: usize, i: usize| 1.0 + noise(seed, 3 * i + axis);
        let node = |axis: usize, i: usize| (0..i).map(|j| width(axis, j)).sum::<f64>();
        let coarse_place = |c: usize, k: usize, i: usize| {
            let kept = coarsening.kept(k);
            (node(k, kept[i]) + node(k, kept[i + usize::from(!grid.location(c).on_nodes(k))])) / 2.0
        };
        let linear = |place: [f64; 3]| C64::new(1.0 + 2.0 * place[0] - place[1], 3.0 * place[2]);
        let coarse = field(coarsening.coarse(), |c, n| linear([0, 1, 2].map(|k| coarse_place(c, k, n[k] as usize))));
        // Beyond the outermost coarse points, the field is continued as a constant.
        let expected = field(grid, |c, n| linear([0, 1, 2].map(|k| {
            let i = n[k] as usize;
            let last = coarsening.coarse().extent(grid.location(c))[k] - 1;
            let place = (node(k, i) + node(k, i + usize::from(!grid.location(c).on_nodes(k)))) / 2.0;
            place.clamp(coarse_place(c, k, 0), coarse_place(c, k, last))
        })));
        let mut fine = field(grid, |_, _| C64::I);
        let transfer = GridTransfer::new(&coarsening, width, Restriction::Compact);
        transfer.prolong(&mut fine, &coarse);
        prop_assert!(test_support::distance(&fine, &expected) < 1e-14);
        transfer.prolong_add(&mut fine, &coarse);
        fine.combine(0.5, &[], &[]);
        prop_assert!(test_support::distance(&fine, &expected) < 1e-14);
    }

    #[test]
    fn restrictions_conserve_sums_and_one_is_the_transpose(grid in grids(), seed in 0..999_u64) {
        let coarsening = coarsening(grid, seed);
        let [fine, coarse] = [grid, coarsening.coarse()].map(|grid| field(grid, |c, n| complex_noise(seed, grid.layout().index(c, n))));
        for restriction in [Restriction::Compact, Restriction::Transposed] {
            let transfer = GridTransfer::new(&coarsening, |_, i| 1.0 + noise(seed, i), restriction);
            let mut restricted = coarse.clone();
            let mut prolonged = Vector::zeros(fine.len());
            transfer.restrict(&mut restricted, &fine);
            transfer.prolong_add(&mut prolonged, &coarse);
            let total = |vector: &Vector<f64>| (0..vector.len()).map(|i| vector.get(i)).sum::<C64>();
            prop_assert!((total(&restricted) - total(&fine)).norm() < 1e-10);
            prop_assert!(restriction == Restriction::Compact || (coarse.inner(&restricted) - prolonged.inner(&fine)).norm() < 1e-10);
        }
    }

    /// The trusted prolongation of `v` is `P (t v) / P t`, where `t` is the trust in each coarse point.
    #[test]
    fn trust_weighs_the_coarse_points_and_restriction_follows(grid in grids(), seed in 0..999_u64) {
        let coarsening = coarsening(grid, seed);
        let plain = || GridTransfer::new(&coarsening, |_, i| 1.0 + noise(seed, i), Restriction::Transposed);
        let key = |c: usize, n: Index| coarsening.coarse().layout().index(c, n);
        let trust = |c: usize, n: Index| 0.01 + 0.9 * noise(seed, key(c, n));
        let trusting = plain().trusting(|c, _, coarse| trust(c, coarse));
        let prolonged = |transfer: &GridTransfer<f64>, value: &dyn Fn(usize, Index) -> C64| {
            let mut fine = field(grid, |_, _| C64::I);
            transfer.prolong(&mut fine, &field(coarsening.coarse(), value));
            fine
        };
        let value = |c: usize, n: Index| complex_noise(seed, key(c, n));
        let weighed = prolonged(&plain(), &|c, n| value(c, n) * trust(c, n));
        let weights = prolonged(&plain(), &|c, n| trust(c, n).into());
        let expected = field(grid, |c, n| weighed.get(grid.layout().index(c, n)) / weights.get(grid.layout().index(c, n)));
        prop_assert!(test_support::distance(&prolonged(&trusting, &value), &expected) < 1e-5);

        let fine = field(grid, |c, n| complex_noise(seed + 1, grid.layout().index(c, n)));
        let mut restricted = field(coarsening.coarse(), value);
        trusting.restrict(&mut restricted, &fine);
        prop_assert!((field(coarsening.coarse(), value).inner(&restricted) - prolonged(&trusting, &value).inner(&fine)).norm() < 1e-10);
    }

    #[test]
    fn a_bundle_holds_its_fields_apart_and_is_transferred_as_they_are(grid in grids(), count in 1..=8_usize, seed in 0..999_u64) {
        let coarsening = coarsening(grid, seed);
        let fields = |grid: Grid| {
            let lane = |lane: usize| field(grid, |c, n| complex_noise(seed + lane as u64, grid.layout().index(c, n)));
            (0..count).map(lane).collect::<Vec<_>>()
        };
        let bundle = |grid: Grid, fields: &[Vector<f64>]| {
            let mut bundle = Vector::zeros(BundleLayout::new(grid).size());
            BundleLayout::new(grid).pack(&mut bundle, fields, &vec![2.0; count]);
            bundle
        };
        let dirty = |len: usize| Vector::from_fn(len, |_| f64::NAN.into());
        let mut fine = fields(grid);
        let mut coarse = fields(coarsening.coarse());
        let layout = BundleLayout::new(grid);
        let wide = bundle(grid, &fine);
        let mut last = dirty(fine[0].len());
        layout.unpack(&mut last, &wide, count - 1, 0.5);
        prop_assert_eq!(last.parts(), fine[count - 1].parts());
        for (lane, norm) in layout.norms(&wide).into_iter().enumerate() {
            prop_assert!((norm - fine.get(lane).map_or(0.0, |field| 2.0 * field.norm())).abs() < 1e-10);
        }
        for (restriction, trusts) in [(Restriction::Compact, false), (Restriction::Transposed, false), (Restriction::Compact, true)] {
            let transfer = GridTransfer::new(&coarsening, |_, i| 1.0 + noise(seed, i), restriction);
            let transfer = if trusts { transfer.trusting(|c, _, [x, y, z]| noise(seed, c + (5 * x + 3 * y + 7 * z) as usize)) } else { transfer };
            let bundled = transfer.bundled();
            let mut wide_fine = dirty(wide.len());
            let mut wide_coarse = dirty(bundled.coarse_size());
            bundled.restrict(&mut wide_coarse, &bundle(grid, &fine));
            bundled.prolong(&mut wide_fine, &wide_coarse);
            bundled.prolong_add(&mut wide_fine, &wide_coarse);
            for (fine, coarse) in fine.iter_mut().zip(&mut coarse) {
                transfer.restrict(coarse, fine);
                transfer.prolong(fine, coarse);
                transfer.prolong_add(fine, coarse);
            }
            prop_assert!(test_support::distance(&wide_coarse, &bundle(coarsening.coarse(), &coarse)) < 1e-14);
            prop_assert!(test_support::distance(&wide_fine, &bundle(grid, &fine)) < 1e-14);
        }
    }

    #[test]
    fn overwriting_forgets_all_that_a_vector_held(grid in grids(), seed in 0..999_u64) {
        struct Copy;
        impl Preconditioner<f64> for Copy {
            fn precondition(&mut self, out: &mut Vector<f64>, rhs: &Vector<f64>) {
                out.update(0.0, 1.0, rhs);
            }
        }
        let coarsening = coarsening(grid, seed);
        let transfer = GridTransfer::new(&coarsening, |_, _| 1.0, Restriction::Compact);
        let [fine, coarse] = [grid, coarsening.coarse()].map(|grid| field(grid, |c, n| complex_noise(seed, grid.layout().index(c, n))));
        let same = |len: usize, write: &dyn Fn(&mut Vector<f64>)| {
            let mut results = [0.0, f64::NAN].map(|old| Vector::from_fn(len, |_| C64::new(old, old)));
            results.iter_mut().for_each(write);
            results[0].parts() == results[1].parts()
        };
        prop_assert!(same(fine.len(), &|out| transfer.prolong(out, &coarse)));
        prop_assert!(same(coarse.len(), &|out| transfer.restrict(out, &fine)));
        prop_assert!(same(fine.len(), &|out| Packed::new(grid, Copy).precondition(out, &fine)));
    }

    #[test]
    fn point_weights_are_exact_on_quintics_from_one_side(x in 0.0..20.0, z in 8.0..20.0, axis in prop_oneof![Just(0), Just(2)]) {
        let grid = Grid::new(&[20, 20]).unwrap();
        let face = Location::face(axis);
        let sample = |sampling| {
            let weights = point_weights(grid, face, [x, 0.5, z], sampling, |cell| cell % 20 >= 8);
            let place = |n: Index, k: usize| (n[k] as f64 + if k == axis { 0.0 } else { 0.5 }) / 10.0;
            assert!(weights.iter().all(|tap| tap.0[2] >= 8));
            weights.iter().map(|&(n, weight)| weight * place(n, 0).powi(5) * place(n, 2).powi(3)).sum::<f64>()
        };
        let a: f64 = x / 10.0;
        let b: f64 = z / 10.0;
        prop_assert!((sample(Sampling::default()) - a.powi(5) * b.powi(3)).abs() < 1e-10);
        prop_assert!((sample(Sampling::default().derivative(2)) - 0.3 * a.powi(5) * b * b).abs() < 1e-10);
        prop_assert!((sample(Sampling::lifted(0.5)) - (a.powi(5) + 0.1 * a.powi(3)) * (b.powi(3) + 0.03 * b)).abs() < 1e-10);
    }

    #[test]
    fn unknowns_are_numbered_one_to_one(grid in grids()) {
        let unknowns = Unknowns::new(grid);
        for (number, position) in unknowns.positions().into_iter().enumerate() {
            let (component, n) = unknowns.locate(number);
            prop_assert_eq!((unknowns.number(component, n), n.map(|i| i as u32)), (number, position));
        }
    }
}

#[test]
fn vectors_of_another_grid_are_refused() {
    let coarsening = Coarsening::halving(Grid::new(&[8, 6]).unwrap());
    let transfer = GridTransfer::<f64>::new(&coarsening, |_, _| 1.0, Restriction::Compact);
    let [fine, coarse, long] = [transfer.fine_size(), transfer.coarse_size(), 9999].map(Vector::zeros);
    assert!(
        panics(|| transfer.restrict(&mut coarse.clone(), &long))
            && panics(|| transfer.restrict(&mut long.clone(), &fine))
    );
    assert!(
        panics(|| transfer.prolong(&mut fine.clone(), &long))
            && panics(|| transfer.prolong_add(&mut fine.clone(), &long))
    );
    assert!(panics(|| Unknowns::new(coarsening.fine()).pack(&mut long.clone(), &fine)));
}

#[test]
fn assembly_is_right_for_wide_operators_or_refuses() {
    for (shape, axis, reach) in
        [(&[9, 11][..], 2, 1), (&[9, 11], 0, 2), (&[9, 11], 2, -4), (&[3, 8, 4], 1, 3), (&[12, 3], 0, 5)]
    {
        let grid = Grid::new(shape).unwrap();
        let unknowns = Unknowns::new(grid);
        let matrix = SparseMatrix::<f64>::from_rows(unknowns.count(), |i, row| {
            let (component, n) = unknowns.locate(i);
            let far = mac_grid::step(n, axis, reach);
            row.push((i, C64::ONE));
            row.extend(grid.contains(grid.location(component), far).then(|| (unknowns.number(component, far), C64::I)));
        });
        let apply = |out: &mut Vector<f64>, x: &Vector<f64>| {
            let mut packed = Vector::zeros(unknowns.count());
            unknowns.pack(&mut packed, x);
            unknowns.unpack(out, &product(&matrix, &packed));
        };
        let assembled = || assemble(grid, apply, |_, _, _| {});
        let x = random_vector(unknowns.count(), 1);
        assert!(if reach > 4 {
            panics(assembled)
        } else {
            distance(&product(&assembled(), &x), &product(&matrix, &x)) < 1e-15
        });
    }
}

#[test]
fn a_plane_grid_refuses_the_axes_0_and_1() {
    let grid = Grid::new(&[8, 8]).unwrap();
    assert_eq!(grid.point(&[2, 3]), [2, 0, 3]);
    assert!(panics(|| grid.layout().index(0, [2, 3, 0])) && panics(|| BundleLayout::new(grid).index(0, [2, 3, 0])));
    assert!(panics(|| Unknowns::new(grid).number(0, [2, 3, 0])));
    assert!(panics(|| point_weights(grid, Location::face(1), [2.0, 3.0, 0.0], Sampling::default(), |_| true)));
}
