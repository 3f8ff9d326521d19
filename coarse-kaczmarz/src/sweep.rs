//! Hybrid Kaczmarz sweeps: serial within a subdomain, on its own copy of the unknowns that its rows touch. Shared
//! unknowns are averaged after each sweep, as in Gordon and Gordon's component averaging.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use stencil_core::simd::FlushToZero;
use stencil_core::{Complex, LinearOperator, Preconditioner, Real, SparseMatrix, Vector, widen};

use crate::Settings;

struct Subdomain<T> {
    rows: Range<usize>,
    first_column: usize,
    values: Vec<Complex<T>>,
    /// Its weight in the average of each column: zero where none of its rows touch it.
    shares: Vec<T>,
}

pub(crate) struct Sweeps<T> {
    matrix: Arc<SparseMatrix<T>>,
    /// The damping over each row's squared norm.
    steps: Vec<T>,
    subdomains: Vec<Subdomain<T>>,
    count: usize,
}

impl<T: Real> Sweeps<T> {
    pub fn new(matrix: Arc<SparseMatrix<T>>, settings: Settings) -> Self {
        let (size, parts) = (matrix.size(), settings.subdomains.min(matrix.size()));
        let square = |i: usize| matrix.row(i).iter().map(|entry| widen(entry.1).norm_sqr()).sum::<f64>();
        let steps = (0..size).map(|i| T::of(settings.damping / square(i))).collect();
        let (mut owners, mut subdomains) = (vec![T::zero(); size], Vec::new());
        for part in 0..parts {
            let rows = part * size / parts..(part + 1) * size / parts;
            let columns = || rows.clone().flat_map(|i| matrix.row(i)).map(|entry| entry.0 as usize);
            let first_column = columns().min().unwrap_or(0);
            let mut shares = vec![T::zero(); columns().max().unwrap_or(0) + 1 - first_column];
            columns().for_each(|j| shares[j - first_column] = T::one());
            owners[first_column..].iter_mut().zip(&shares).for_each(|(count, share)| *count += *share);
            subdomains.push(Subdomain { rows, first_column, values: vec![Complex::default(); shares.len()], shares });
        }
        for part in &mut subdomains {
            let counts = &owners[part.first_column..];
            part.shares.iter_mut().zip(counts).for_each(|(share, count)| *share /= count.max(T::one()));
        }
        Self { matrix, steps, subdomains, count: settings.sweeps }
    }
}

impl<T: Real> Preconditioner<T> for Sweeps<T> {
    fn precondition(&mut self, out: &mut Vector<T>, rhs: &Vector<T>) {
        out.clear();
        let [rhs_re, rhs_im] = rhs.parts();
        for _ in 0..self.count {
            let [re, im] = out.parts();
            self.subdomains.par_iter_mut().for_each(|Subdomain { rows, first_column, values, .. }| {
                let (_flush, first) = (FlushToZero::new(), *first_column);
                (first..).zip(values.iter_mut()).for_each(|(j, value)| *value = Complex::new(re[j], im[j]));
                for i in rows.clone() {
                    let row = self.matrix.row(i);
                    let product: Complex<T> = row.iter().map(|&(j, a)| a * values[j as usize - first]).sum();
                    let step = (Complex::new(rhs_re[i], rhs_im[i]) - product) * self.steps[i];
                    row.iter().for_each(|&(j, a)| values[j as usize - first] += a.conj() * step);
                }
            });
            out.clear();
            let [re, im] = out.parts_mut();
            for part in &self.subdomains {
                for (j, (value, &share)) in (part.first_column..).zip(part.values.iter().zip(&part.shares)) {
                    re[j] += value.re * share;
                    im[j] += value.im * share;
                }
            }
        }
    }
}
