//! The material of a computational cell from the model's cells that it covers, and its derivatives.
//!
//! Density is averaged by volume, and `mu` and `lambda + 2 mu` harmonically, which carries traction correctly across
//! a contact inside the cell. A cell is fluid if most of it is, and only that part gives its moduli.

use elastic_operator::Cell;
use mac_grid::Index;
use stencil_core::C64;

use super::Mesh;

impl Mesh {
    /// Visits the model's cells under cell `n`, with their shares of it.
    #[inline]
    fn for_each_covered(&self, n: Index, mut visit: impl FnMut(usize, f64)) {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| &self.overlaps[axis][n[axis] as usize]);
        let [_, ny, nz] = self.model.grid().cells.cells();
        for (x, wx) in (xs.first..).zip(&xs.shares) {
            for (y, wy) in (ys.first..).zip(&ys.shares) {
                (zs.first..).zip(&zs.shares).for_each(|(z, wz)| visit((x * ny + y) * nz + z, wx * wy * wz));
            }
        }
    }

    /// Whether cell `n` is fluid, and the share of it that is in that state.
    #[inline]
    fn phase(&self, n: Index) -> (bool, f64) {
        let mut solid = 1.0;
        if self.has_fluid {
            self.for_each_covered(n, |place, share| solid -= share * f64::from(self.model.vs()[place] == 0.0));
        }
        if solid < 0.5 { (true, 1.0 - solid) } else { (false, solid) }
    }

    pub fn is_fluid(&self, n: Index) -> bool {
        self.phase(n).0
    }

    /// In SI units.
    #[inline]
    pub(super) fn average(&self, n: Index) -> Cell {
        let (omega, covered) = (self.frequency.omega(), [0, 1, 2].map(|axis| &self.overlaps[axis][n[axis] as usize]));
        if covered.iter().all(|overlaps| overlaps.shares.len() == 1) {
            let place = self.model.grid().cells.nearest_cell(covered.map(|overlaps| overlaps.first as isize));
            return self.model.material(place, omega);
        }
        let ((fluid, whole), [mut shear, mut plane_wave, mut inertia]) = (self.phase(n), [C64::ZERO; 3]);
        self.for_each_covered(n, |place, share| {
            let cell = self.model.material(place, omega);
            inertia += share * cell.inertia;
            if cell.is_fluid() == fluid {
                plane_wave += share / (cell.bulk + cell.shear);
                shear += if fluid { C64::ZERO } else { share / cell.shear };
            }
        });
        let shear = if fluid { C64::ZERO } else { whole / shear };
        Cell { shear, bulk: whole / plane_wave - shear, inertia }
    }

    /// Visits the derivatives of [`Mesh::cell`] with respect to `vp`, `vs` and `rho` of each model cell under it.
    pub fn for_each_derivative(&self, n: Index, mut visit: impl FnMut(usize, [Cell; 3])) {
        let (model, mean, (fluid, whole), zero) = (&self.model, self.average(n), self.phase(n), Cell::default());
        self.for_each_covered(n, |place, share| {
            let cell = model.material(place, self.frequency.omega());
            // The change in a harmonic mean for a relative change in one of its members.
            let response = |mean: C64, own: C64| {
                if cell.is_fluid() == fluid && own != C64::ZERO {
                    mean * mean / own * (share / whole)
                } else {
                    C64::ZERO
                }
            };
            let p = Cell { bulk: response(mean.bulk + mean.shear, cell.bulk + cell.shear), ..zero };
            let s = Cell { shear: C64::ONE, bulk: -C64::ONE, ..zero } * response(mean.shear, cell.shear);
            let density = p + s + Cell { inertia: cell.inertia * share, ..zero };
            let per =
                |change: Cell, value: f64| if value == 0.0 { zero } else { self.scaled(change * value.recip().into()) };
            let [vp, vs, rho] = [model.vp(), model.vs(), model.rho()].map(|field| field[place]);
            visit(place, [per(p, vp / 2.0), per(s, vs / 2.0), per(density, rho)]);
        });
    }
}
