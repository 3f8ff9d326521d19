//! Hybrid Kaczmarz sweeps: serial within a subdomain, on its own copy of the unknowns that its rows touch. Shared
//! unknowns are averaged after each sweep, as in Gordon and Gordon's component averaging.

use rayon::prelude::*;
use stencil_core::simd::{FlushedDenormals, SEGMENT};
use stencil_core::{LinearOperator, Preconditioner, Real, SparseMatrix, Vector, dispatch, widen};

use crate::Settings;
use crate::rows::Rows;

/// Rows whose largest entry is outside this range are rescaled, so that their squares stay inside single precision.
const SAFE_ENTRIES: std::ops::Range<f64> = 1e-9..1e9;

struct Subdomain<T: Real> {
    rows: Rows<T>,
    first_column: usize,
    /// With a spare segment at each end.
    values: Vector<T>,
    /// Its weight in the average of each column: zero where none of its rows touch it.
    shares: Vec<T>,
}

pub(crate) struct Sweeps<T: Real> {
    /// The damping over each row's squared norm.
    steps: Vec<T>,
    subdomains: Vec<Subdomain<T>>,
    count: usize,
    /// The rows are stored times this.
    scale: f64,
}

impl<T: Real> Sweeps<T> {
    pub fn new(matrix: &SparseMatrix<T>, settings: Settings) -> Self {
        let entries = (0..matrix.size()).flat_map(|i| matrix.row(i));
        let largest = entries.map(|entry| widen(entry.1).l1_norm()).fold(0.0, f64::max);
        if largest.is_normal() && !SAFE_ENTRIES.contains(&largest) {
            let scaled = SparseMatrix::from_rows(matrix.size(), |i, row| {
                row.extend(matrix.row(i).iter().map(|&(j, value)| (j as usize, widen(value) / largest)));
            });
            return Self { scale: 1.0 / largest, ..Self::new(&scaled, settings) };
        }
        let size = matrix.size();
        let parts = settings.subdomains.min(matrix.size());
        let square = |i: usize| matrix.row(i).iter().map(|entry| widen(entry.1).norm_sqr()).sum::<f64>();
        let steps = (0..size).map(|i| T::of(settings.damping / square(i))).collect();
        let subdomain = |part: usize| {
            let rows = part * size / parts..(part + 1) * size / parts;
            let columns = || rows.clone().flat_map(|i| matrix.row(i)).map(|entry| entry.0 as usize);
            let first_column = columns().min().unwrap_or(0);
            let mut shares = vec![T::zero(); columns().max().unwrap_or(0) + 1 - first_column];
            columns().for_each(|j| shares[j - first_column] = T::one());
            let values = Vector::zeros(shares.len() + 2 * SEGMENT);
            Subdomain { rows: Rows::new(matrix, rows, first_column), first_column, values, shares }
        };
        let mut subdomains: Vec<_> = (0..parts).into_par_iter().map(subdomain).collect();
        let mut owners = vec![T::zero(); size];
        for part in &subdomains {
            owners[part.first_column..].iter_mut().zip(&part.shares).for_each(|(count, share)| *count += *share);
        }
        for part in &mut subdomains {
            let counts = &owners[part.first_column..];
            part.shares.iter_mut().zip(counts).for_each(|(share, count)| *share /= count.max(T::one()));
        }
        Self { steps, subdomains, count: settings.sweeps, scale: 1.0 }
    }
}

impl<T: Real> Preconditioner<T> for Sweeps<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        out.clear();
        for _ in 0..self.count {
            self.subdomains.par_iter_mut().for_each(|Subdomain { rows, first_column, values, shares }| {
                for (values, out) in values.parts_mut().into_iter().zip(out.parts()) {
                    // The spare segments are multiplied by zeros, which would keep any NaN of an earlier call.
                    values[..SEGMENT].fill(T::zero());
                    values[SEGMENT + shares.len()..].fill(T::zero());
                    values[SEGMENT..][..shares.len()].copy_from_slice(&out[*first_column..][..shares.len()]);
                }
                // SAFETY: the projections take all their indices from the stored rows.
                #[allow(unsafe_code)]
                let _denormals = unsafe { FlushedDenormals::for_kernel::<T>() };
                dispatch!(|simd| rows.project(simd, values, rhs, &self.steps));
            });
            let average = |part: usize, out: &mut [T]| {
                out.fill(T::zero());
                for subdomain in &self.subdomains {
                    let values = subdomain.values.parts()[part][SEGMENT..].iter().zip(&subdomain.shares);
                    out[subdomain.first_column..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(sum, (&v, &share))| *sum += v * share);
                }
            };
            let [re, im] = out.parts_mut();
            rayon::join(|| average(0, re), || average(1, im));
        }
        if self.scale != 1.0 {
            *out *= self.scale;
        }
    }
}
