//! The small least-squares problem of GMRES, kept triangular by Givens rotations.

use stencil_core::C64;

pub(crate) struct Hessenberg {
    columns: Vec<Vec<C64>>,
    rotations: Vec<(C64, C64)>,
    rhs: Vec<C64>,
}

impl Hessenberg {
    pub fn new(steps: usize) -> Self {
        Self {
            columns: (0..steps).map(|j| vec![C64::ZERO; j + 1]).collect(),
            rotations: Vec::with_capacity(steps),
            rhs: Vec::with_capacity(steps + 1),
        }
    }

    pub fn restart(&mut self, residual: f64) {
        self.rotations.clear();
        self.rhs.clear();
        self.rhs.push(residual.into());
    }

    /// The next column down to the diagonal, for the caller to fill.
    pub fn next_column(&mut self) -> &mut [C64] {
        &mut self.columns[self.rotations.len()]
    }

    /// Takes in that column with the entry `below` its diagonal. Returns the new residual norm, or `None` if the column
    /// adds no direction and is left out.
    pub fn push(&mut self, below: f64) -> Option<f64> {
        let j = self.rotations.len();
        let column = &mut self.columns[j];
        for (i, &(c, s)) in self.rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (c.conj() * column[i] + s.conj() * column[i + 1], c * column[i + 1] - s * column[i]);
        }
        let length = column[j].norm().hypot(below);
        if length == 0.0 {
            return None;
        }
        let c = column[j] / length;
        let s = C64::from(below / length);
        column[j] = length.into();
        self.rotations.push((c, s));
        self.rhs.push(-s * self.rhs[j]);
        self.rhs[j] *= c.conj();
        Some(self.rhs[j + 1].norm())
    }

    /// Overwrites `out`, which has an entry more than the steps, with the least residual `norm e_0 - H y`. Its first entry is
    /// real, as it is orthogonal to `H y`.
    pub fn residual(&self, out: &mut [C64]) {
        let mut rest = self.rhs[self.rotations.len()];
        for (i, &(c, s)) in self.rotations.iter().enumerate().rev() {
            (rest, out[i + 1]) = (-s.conj() * rest, c.conj() * rest);
        }
        out[0] = rest;
    }

    /// The weights that minimise the residual. It ends the cycle.
    pub fn solve(&mut self) -> &mut [C64] {
        let steps = self.rotations.len();
        for j in (0..steps).rev() {
            let weight = self.rhs[j] / self.columns[j][j];
            self.rhs[j] = weight;
            (0..j).for_each(|i| self.rhs[i] -= self.columns[j][i] * weight);
        }
        &mut self.rhs[..steps]
    }
}
