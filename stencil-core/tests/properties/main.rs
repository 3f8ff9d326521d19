//! SIMD vector arithmetic against plain sums, and the algebra of stencils and sparse matrices.

mod lattices;

use proptest::prelude::*;
use stencil_core::simd::{ComplexPack, FlushToZero, SEGMENT, Scalar, Sums, Window};
use stencil_core::{Buffer, C64, LinearOperator, Real, SparseMatrix, Stencil, SystemStencil, Vector};
use test_support::{config, distance, noise, panics, random_vector};

fn arithmetic_matches_plain_sums<T: Real>(len: usize, count: usize, seed: u64) {
    let tolerance = 50.0 * T::epsilon().double();
    let basis: Vec<Vector<T>> = (0..count).map(|k| random_vector(len, seed + 1 + k as u64)).collect();
    let x = random_vector::<T>(len, seed);
    let mut products = vec![C64::ZERO; count];
    x.project(&basis, &mut products);
    for (vector, product) in basis.iter().zip(&products) {
        let plain: C64 = (0..len).map(|i| vector.get(i).conj() * x.get(i)).sum();
        assert!((plain - product).norm() <= tolerance * x.norm() * vector.norm());
    }
    let weights: Vec<C64> = (0..count).map(|k| C64::cis(k as f64)).collect();
    let mut sum = x.clone();
    let norm = sum.combine(0.5, &weights, &basis);
    let plain = |i| 0.5 * x.get(i) + weights.iter().zip(&basis).map(|(w, v)| w * v.get(i)).sum::<C64>();
    assert!((0..len).all(|i| (sum.get(i) - plain(i)).norm() < tolerance));
    assert!((norm - (0..len).map(|i| plain(i).norm_sqr()).sum::<f64>().sqrt()).abs() <= 10.0 * tolerance * norm);
}

fn stencils() -> impl Strategy<Value = Stencil> {
    let tap =
        ([-2..3_isize, -2..3, -2..3], -1.0..1.0, -1.0..1.0).prop_map(|(offset, re, im)| (offset, C64::new(re, im)));
    prop::collection::vec(tap, 0..8).prop_map(Stencil::new)
}

proptest! {
    #![proptest_config(config(32))]

    #[test]
    fn vectors_match_plain_sums(len in prop_oneof![0..100_usize, 16_000..40_000_usize], count in 0..11_usize, seed in 0..999_u64) {
        arithmetic_matches_plain_sums::<f32>(len, count, seed);
        arithmetic_matches_plain_sums::<f64>(len, count, seed);
    }

    #[test]
    fn symbols_add_and_multiply_as_stencils_do(a in stencils(), b in stencils(), theta in [-3.0..3.0, -3.0..3.0, -3.0..3.0]) {
        prop_assert!(((&a + &b).symbol(theta) - a.symbol(theta) - b.symbol(theta)).norm() < 1e-12);
        prop_assert!(((&a * &b).symbol(theta) - a.symbol(theta) * b.symbol(theta)).norm() < 1e-12);
    }

    #[test]
    fn systems_have_the_algebra_of_their_symbols(blocks in prop::collection::vec(stencils(), 8), theta in [-3.0..3.0, -3.0..3.0, -3.0..3.0]) {
        let [a, b] = [0, 4].map(|first| SystemStencil::from_fn(2, |row, column| blocks[first + 2 * row + column].clone()));
        let at = |system: &SystemStencil, row, column| system.block(row, column).symbol(theta);
        let product = at(&a, 0, 0) * at(&b, 0, 1) + at(&a, 0, 1) * at(&b, 1, 1);
        prop_assert!((at(&(&a * &b - 2.0 * &b), 0, 1) - product + 2.0 * at(&b, 0, 1)).norm() < 1e-12);
        prop_assert!((at(&(-&a + C64::I), 1, 1) + at(&a, 1, 1) - C64::I).norm() < 1e-12);
        prop_assert!((at(&a.adjoint(), 0, 1) - at(&a, 1, 0).conj()).norm() < 1e-12);
        prop_assert!((at(&a.transposed(), 0, 1) - a.block(1, 0).symbol(theta.map(|angle| -angle))).norm() < 1e-12);
    }

    #[test]
    fn vector_algebra_works_entry_by_entry(len in prop_oneof![1..100_usize, 30_000..40_000_usize], seed in 0..999_u64) {
        let [a, b, start] = [0, 1, 2].map(|k| random_vector::<f64>(len, seed + k));
        let mut x = start.clone();
        x += &a;
        x *= C64::I;
        x.multiply(&b);
        x -= &b;
        x.conjugate();
        x.add_scaled(C64::new(1.0, 2.0), &a);
        x.add_product(3.0, &a, &b);
        let entry = |((x, a), b): ((C64, C64), C64)| ((x + a) * C64::I * b - b).conj() + C64::new(1.0, 2.0) * a + 3.0 * a * b;
        let expected: Vector<f64> = start.iter().zip(a.iter()).zip(b.iter()).map(entry).collect();
        prop_assert!(distance(&x, &expected) < 1e-15);
        prop_assert!((a.dot(&b) - a.iter().zip(b.iter()).map(|(a, b)| a * b).sum::<C64>()).norm() < 1e-10);
        x.set(len / 2, C64::new(30.0, -40.0));
        prop_assert_eq!(x.max_norm(), 50.0);
    }

    #[test]
    fn a_factor_that_is_not_finite_leaves_nothing_behind(len in 1..40_usize, factor in prop_oneof![Just(f64::NAN), Just(f64::INFINITY)]) {
        let ones = Vector::<f32>::from_fn(len, |_| C64::ONE);
        let [mut updated, mut combined] = [(); 2].map(|()| ones.clone());
        updated.update(1.0, factor, &ones);
        combined.add_scaled(factor, &ones);
        for mut x in [updated, combined] {
            (0..len).for_each(|i| x.set(i, C64::ONE));
            prop_assert_eq!(x.norm(), ones.norm());
        }
    }

    #[test]
    fn a_transposed_matrix_swaps_the_sides_of_a_product(size in 1..5000_usize, seed in 0..999_u64) {
        let entry = |key| ((noise(seed, key) * size as f64) as usize, C64::cis(key as f64));
        let matrix = SparseMatrix::<f64>::from_rows(size, |i, row| row.extend((4 * i..4 * i + i % 5).map(entry)));
        let [u, v, mut au, mut tv] = [1, 2, 3, 4].map(|k| random_vector::<f64>(size, seed + k));
        matrix.apply(&mut au, &u);
        matrix.transposed().apply(&mut tv, &v);
        prop_assert!((0..size).map(|i| v.get(i) * au.get(i) - u.get(i) * tv.get(i)).sum::<C64>().norm() < 1e-10);
    }

    #[test]
    fn compact_numbers_keep_eight_bits(re in -1e9..1e9_f32, im in -1e-9..1e-9_f32) {
        let mut words = [0.0];
        f32::write_compact(&mut words, re, im);
        let value = ComplexPack::load_compact(Scalar::new(), &words).first();
        prop_assert!((value.re - re).abs() <= re.abs() / 256.0 && (value.im - im).abs() <= im.abs() / 256.0);
    }
}

#[test]
fn a_window_refuses_to_read_past_its_arrays() {
    let values = [1.0_f32; 4 * SEGMENT];
    let read = |start: usize, row: usize, step: isize, at: usize| {
        let load = || {
            Window::new([&values[..]; 2], start, [SEGMENT - 1, 0], 2, SEGMENT)
                .load(Scalar::new(), row, [step, 0, step], at)
                .first()
        };
        std::panic::catch_unwind(load).is_ok()
    };
    assert!(read(SEGMENT, 0, -1, 0) && read(SEGMENT, 1, 1, SEGMENT - 1));
    assert!(!read(SEGMENT - 1, 0, 0, 0) && !read(SEGMENT + 1, 0, 0, 0));
    assert!(!read(SEGMENT, 2, 0, 0) && !read(SEGMENT, 0, 2, 0) && !read(SEGMENT, 0, 0, SEGMENT));
}

#[test]
fn sums_refuse_to_write_past_their_row() {
    let write = |start: usize, len: usize, at: usize| {
        let store = || {
            let cells = [const { std::cell::Cell::new(0.0_f32) }; 2 * SEGMENT];
            Sums::new([&cells[..]; 2], start, len).set(at, ComplexPack::zero(Scalar::new()));
        };
        std::panic::catch_unwind(store).is_ok()
    };
    assert!(write(SEGMENT, SEGMENT, SEGMENT - 1));
    assert!(!write(SEGMENT + 1, SEGMENT, 0) && !write(0, SEGMENT, SEGMENT) && !write(0, 0, 0));
}

#[test]
fn vectors_of_the_wrong_length_are_refused() {
    // These two share one padded length.
    let [short, long] = [17, 18].map(Vector::<f32>::zeros);
    let matrix = SparseMatrix::<f32>::from_rows(17, |_, _| {});
    for (a, b) in [(&short, &long), (&long, &short)] {
        assert!(panics(|| a.inner(b)) && panics(|| a.clone().update(1.0, 1.0, b)));
        assert!(panics(|| a.clone().combine(1.0, &[C64::ONE], std::slice::from_ref(b))));
        assert!(panics(|| matrix.apply(&mut a.clone(), b)));
    }
    assert!(panics(|| short.clone().combine(1.0, &[C64::ONE], &[])));
    assert!(panics(|| short.project(std::slice::from_ref(&short), &mut [])));
}

#[test]
fn norms_hold_over_the_whole_range() {
    fn check<T: Real>(scale: f64) {
        let mut vector = Vector::<T>::from_fn(40_000, |_| C64::new(3.0, 4.0) * scale);
        for norm in [vector.norm(), vector.combine(1.0, &[], &[])] {
            assert!((norm / (1000.0 * scale) - 1.0).abs() < 1e-5, "{scale}: {norm}");
        }
    }
    [1e-36, 1e-20, 1.0, 1e20, 1e36].into_iter().for_each(check::<f32>);
    [1e-300, 1e-160, 1e160, 1e300].into_iter().for_each(check::<f64>);
    assert!(Vector::<f32>::from_fn(3, |i| [1e-30, f64::NAN, 0.0][i].into()).norm().is_nan());
}

#[test]
fn a_callers_code_keeps_its_denormals() {
    let halved = || std::hint::black_box(f32::MIN_POSITIVE) / std::hint::black_box(2.0);
    let _guard = FlushToZero::new();
    assert_ne!(halved().to_bits(), 0);
    assert_ne!(stencil_core::dispatch!(|_simd| halved()).to_bits(), 0);
    Vector::<f32>::zeros(99).norm();
    assert_ne!(halved().to_bits(), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn a_buffer_takes_no_memory_until_it_is_written() {
    let resident_pages = || -> usize {
        std::fs::read_to_string("/proc/self/statm").unwrap().split(' ').nth(1).unwrap().parse().unwrap()
    };
    let before = resident_pages();
    let buffer = std::hint::black_box(Buffer::<C64>::zeros(1 << 26));
    // All of it would be 16384 pages of 64 KiB, or more of a smaller size.
    assert!(resident_pages() < before + 12_000 && buffer[1 << 25] == C64::ZERO);
}
