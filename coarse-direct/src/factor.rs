//! The numerical factorisation: assemble each front, eliminate its pivots, pass the rest up.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};
use stencil_core::{Buffer, C64, Complex, Real, SparseMatrix, dispatch, narrow, widen};

use crate::spares::Spares;
use crate::tree::{Front, Order, join};
use crate::{Dense, FactorError, Precision, panel};

/// Columns that are eliminated without a matrix product.
const NARROW: usize = 8;

/// Returns the root's front, and whether a pivot lost half its digits.
pub(crate) fn factorise<T: Precision>(
    root: &Front,
    sides: &[&SparseMatrix<T>],
    order: &Order,
    factors: &mut [Buffer<T>],
    words: usize,
) -> Result<(Dense<T>, bool), FactorError> {
    let factors = factors.iter_mut().map(|factor| &mut **factor).collect();
    subtree(root, sides, order, &Spares::default(), factors, words)
}

/// Writes the subtree's columns to the start of `factors`, in `words` real numbers an entry, and returns its front, and
/// whether it has a small pivot.
fn subtree<T: Precision>(
    front: &Front,
    sides: &[&SparseMatrix<T>],
    order: &Order,
    spares: &Spares<T>,
    mut factors: Vec<&mut [T]>,
    words: usize,
) -> Result<(Dense<T>, bool), FactorError> {
    let mut updates = Vec::new();
    if let Some([low, high]) = front.children.as_deref() {
        let [first, second] = [low, high].map(|child| {
            factors.iter_mut().filter_map(|factor| factor.split_off_mut(..words * child.subtree_entries)).collect()
        });
        let (a, b) = join(
            front.is_parallel(),
            || subtree(low, sides, order, spares, first, words),
            || subtree(high, sides, order, spares, second, words),
        );
        updates = vec![(low, a?), (high, b?)];
    }
    let size = front.size();
    let count = front.pivots.len();
    let mut dense: Dense<T> = sides.iter().map(|_| spares.take(size)).collect();
    for (matrix, side) in dense.iter_mut().zip(sides) {
        for (j, rank) in front.pivots.clone().enumerate() {
            for &(i, value) in side.row(order.unknowns[rank] as usize) {
                if order.ranks[i as usize] as usize >= rank {
                    matrix[j * size + front.local(order.ranks[i as usize])] += value;
                }
            }
        }
    }
    let mut scales: Vec<f64> = (0..count).map(|j| widen(dense[0][j * size + j]).l1_norm()).collect();
    let mut has_small_pivot = false;
    for (child, (update, is_small)) in updates {
        has_small_pivot |= is_small;
        dense.iter_mut().zip(&update).for_each(|(matrix, update)| extend_add(matrix, size, child, update));
        update.into_iter().for_each(|matrix| spares.give(matrix));
    }
    (0..count).for_each(|j| scales[j] = scales[j].max(widen(dense[0][j * size + j]).l1_norm()));
    // A constraint's diagonal is zero until the unknowns before it are eliminated, so its scale is that of their terms.
    for j in (0..count).filter(|&j| order.is_constraint[order.unknowns[front.pivots.start + j] as usize]) {
        let entry = |side: &Buffer<Complex<T>>, row: usize, k: usize| widen(side[k * size + row]).l1_norm();
        let term = |k: usize| entry(&dense[0], j, k) / entry(&dense[0], k, k) * entry(&dense[dense.len() - 1], j, k);
        scales[j] = (0..j).map(term).filter(|term| term.is_finite()).fold(scales[j], f64::max);
    }
    eliminate(&mut dense, size, 0, &scales)?;
    // The diagonal now holds the reciprocals of the pivots' square roots.
    let loss = |j: usize| (widen(dense[0][j * size + j]).l1_norm() * scales[j].sqrt()).powi(2);
    has_small_pivot |= (0..count).any(|j| loss(j) * T::epsilon().double().sqrt() > 0.5);
    update(&mut dense, size, [0, count, size]);
    factors.iter_mut().zip(&dense).for_each(|(out, matrix)| panel::pack(out, words, matrix, size, count));
    Ok((dense, has_small_pivot))
}

fn extend_add<T: Real>(matrix: &mut [Complex<T>], size: usize, child: &Front, update: &[Complex<T>]) {
    let skip = child.pivots.len();
    let rows = &child.in_parent;
    // The rows fall into a few unbroken runs, which are added as slices.
    let mut runs = Vec::new();
    for run in rows.chunk_by(|a, b| a + 1 == *b) {
        runs.push((runs.last().map_or(0, |&(_, end)| end), runs.last().map_or(0, |&(_, end)| end) + run.len()));
    }
    let mut current = 0;
    for (j, &column) in rows.iter().enumerate() {
        current += usize::from(runs[current].1 == j);
        let to = &mut matrix[column as usize * size..];
        let from = &update[(skip + j) * child.size() + skip..];
        for &(start, end) in &runs[current..] {
            let start = start.max(j);
            to[rows[start] as usize..].iter_mut().zip(&from[start..end]).for_each(|(to, from)| *to += *from);
        }
    }
}

/// Factorises the columns from `first` on, one for each of `scales`, by halving.
fn eliminate<T: Precision>(dense: &mut Dense<T>, size: usize, first: usize, scales: &[f64]) -> Result<(), FactorError> {
    if scales.len() <= NARROW {
        let _denormals = crate::flushed::<T>();
        return dispatch!(|_simd| eliminate_narrow(dense, size, first, scales));
    }
    let (low, high) = scales.split_at((scales.len() / 2).next_multiple_of(NARROW));
    eliminate(dense, size, first, low)?;
    update(dense, size, [first, first + low.len(), first + scales.len()]);
    eliminate(dense, size, first + low.len(), high)
}

/// Both factors get the square root of the pivot on their diagonal, which holds its reciprocal afterwards.
#[inline(always)]
fn eliminate_narrow<T: Real>(
    dense: &mut Dense<T>,
    size: usize,
    first: usize,
    scales: &[f64],
) -> Result<(), FactorError> {
    let sides = dense.len();
    for (j, &scale) in (first..).zip(scales) {
        for side in 0..sides {
            for k in first..j {
                let factor = dense[sides - 1 - side][k * size + j];
                let (done, rest) = dense[side].split_at_mut(j * size);
                for (to, from) in rest[j..size].iter_mut().zip(&done[k * size + j..]) {
                    *to -= *from * factor;
                }
            }
        }
        let mut pivot = widen(dense[0][j * size + j]);
        let epsilon = T::epsilon().double();
        if pivot.l1_norm() < epsilon * scale {
            pivot = (epsilon.sqrt() * scale).into();
        }
        let reciprocal = narrow::<T>(square_root(pivot).inv());
        if !widen(reciprocal).is_finite() {
            return Err(FactorError::Singular);
        }
        for matrix in dense.iter_mut() {
            matrix[j * size + j] = reciprocal;
            for value in &mut matrix[j * size + j + 1..(j + 1) * size] {
                *value *= reciprocal;
            }
        }
    }
    Ok(())
}

/// Either root, without trigonometry.
#[inline(always)]
fn square_root(z: C64) -> C64 {
    let modulus = if z.norm_sqr().is_normal() { z.norm_sqr().sqrt() } else { z.norm() };
    let large = ((modulus + z.re.abs()) / 2.0).sqrt();
    let small = z.im / (2.0 * large);
    if z.re >= 0.0 { C64::new(large, small) } else { C64::new(small, large) }
}

/// Subtracts the product of the finished columns `first..middle` from the columns `middle..end`.
fn update<T: Precision>(dense: &mut Dense<T>, size: usize, [first, middle, end]: [usize; 3]) {
    let mut finished = [None; 2];
    let mut targets = [None, None];
    let sides = dense.len();
    for (side, matrix) in dense.iter_mut().enumerate() {
        let below = MatMut::from_column_major_slice_mut(&mut matrix[..size * size], size, size)
            .subrows_mut(middle, size - middle);
        let (left, right) = below.split_at_col_mut(middle);
        finished[side] = Some(left.subcols(first, middle - first));
        targets[side] = Some(right.subcols_mut(0, end - middle));
    }
    let work = (size - middle) * (end - middle) * (middle - first);
    let par = if work > 1 << 26 { Par::rayon(0) } else { Par::Seq };
    let _denormals = matches!(par, Par::Seq).then(crate::flushed::<T>);
    let minus_one = narrow::<T>(-C64::ONE);
    for (side, target) in targets.iter_mut().flatten().enumerate().filter(|_| work > 0) {
        let (Some(left), Some(right)) = (finished[side], finished[sides - 1 - side]) else { continue };
        let right = right.rb().subrows(0, end - middle).transpose();
        let full = BlockStructure::Rectangular;
        // In a full product the upper triangle gathers rubbish, which nothing reads.
        let shape = if end == size { BlockStructure::TriangularLower } else { full };
        triangular::matmul(target.rb_mut(), shape, Accum::Add, left, full, right, full, minus_one, par);
    }
}
