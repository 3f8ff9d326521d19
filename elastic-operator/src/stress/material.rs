//! The medium at the points of the terms: means over the cells around each.

use std::array::from_fn;

use mac_grid::{Index, Location, X, Y, Z};
use stencil_core::C64;

use crate::tables::location;
use crate::{Medium, Number, Rock, Shape};

/// A rock's energy, split for the scheme into `K (sum_i alpha_i d_i u_i)^2 + sum_ij L_ij (d_j u_i)^2` and Jacobians.
///
/// The pressure carries the first part, which must hold all the coupling of normal strains if the stencil is to stay
/// compact. So `K alpha_i alpha_j` is the sum of the coupling and the shear stiffness of `i` and `j`, and `alpha_z` is 1.
/// Off its diagonal, `L` is the shear stiffnesses. All is indexed by component.
#[derive(Clone, Copy)]
pub(crate) struct Split<S> {
    /// `K`
    pub pressure_modulus: S,
    pub alpha: [S; 3],
    pub laplacian: [[S; 3]; 3],
}

impl<S: Number> Split<S> {
    #[inline(always)]
    pub fn new(rock: &Rock<S>, dimension: usize) -> Self {
        let one = S::real(1.0);
        let zero = S::real(0.0);
        if rock.is_fluid() {
            return Self { pressure_modulus: rock.normal[Z], alpha: [one; 3], laplacian: [[zero; 3]; 3] };
        }
        let [yz, xz, xy] = from_fn(|k| rock.coupling[k] + rock.shear[k]);
        let [c44, c55, c66] = rock.shear;
        if dimension == 2 {
            // One choice is free. This one is what 3D gives if there is a vertical axis of symmetry and c66 = c55.
            let alpha = (rock.normal[X] - c55) / xz;
            let pressure_modulus = xz / alpha;
            return Self {
                pressure_modulus,
                alpha: [alpha, one, one],
                laplacian: [[c55; 3], [c55, rock.normal[Z] - pressure_modulus, c55], [c55; 3]],
            };
        }
        let alpha = [xy / yz, xy / xz, one];
        let pressure_modulus = xz / alpha[X];
        let [x, y, z] = from_fn(|i| rock.normal[i] - pressure_modulus * alpha[i] * alpha[i]);
        Self { pressure_modulus, alpha, laplacian: [[x, c66, c55], [c66, y, c44], [c55, c44, z]] }
    }
}

/// A mean of the medium, as a place in [`Means`]. All but the inertia are zero unless the point is welded.
#[derive(Clone, Copy)]
pub(crate) struct Mean(pub usize);

impl Mean {
    pub const COUNT: usize = 12;
    /// Times the stretch, with vacuum outside the grid.
    pub const INERTIA: Self = Self(0);
    /// The real part of the inertia, if that is positive. Small terms take it, and so keep real moduli real.
    pub const REAL_INERTIA: Self = Self(1);
    pub const COMPLIANCE: Self = Self(2);
    /// The first of `L_ii`. They are weighted by the shear compliance, so the mean is harmonic in isotropic rock.
    const AXIAL: usize = 6;
    /// The first of `L_ij`. Their means are harmonic.
    const SHEAR: usize = 9;

    #[inline(always)]
    pub const fn alpha(i: usize) -> Self {
        Self(3 + i)
    }

    #[inline(always)]
    pub const fn laplacian(i: usize, j: usize) -> Self {
        Self(if i == j { Self::AXIAL + i } else { Self::SHEAR + i + j - 1 })
    }
}

pub(crate) type Means<S> = [S; Mean::COUNT];

/// What a cell adds to the sums from which the means follow.
#[inline(always)]
pub(crate) fn summands<S: Number>(rock: &Rock<S>, stretch: f64, dimension: usize) -> Means<S> {
    let split = Split::new(rock, dimension);
    let inertia = rock.inertia.value();
    let mut out = [S::real(0.0); Mean::COUNT];
    out[Mean::INERTIA.0] = rock.inertia * stretch;
    if inertia.re > 0.0 {
        out[Mean::REAL_INERTIA.0] = rock.inertia.real_part();
    }
    out[Mean::COMPLIANCE.0] = split.pressure_modulus.recip();
    out[Mean::alpha(0).0..][..3].copy_from_slice(&split.alpha);
    if !rock.is_fluid() {
        let [x, y, _] = split.laplacian;
        out[Mean::SHEAR..].copy_from_slice(&[x[1], x[2], y[2]].map(S::recip));
        (0..3).for_each(|i| out[Mean::AXIAL + i] = split.laplacian[i][i] * out[Mean::SHEAR]);
    }
    out
}

/// The summands of a cell that has this [weight](Medium::row_weights) at a node. Only the moduli's means are weighted.
#[inline(always)]
pub(crate) fn weighed<S: Number>(summands: Means<S>, weight: f64) -> Means<S> {
    from_fn(|k| if k < Mean::AXIAL { summands[k] } else { summands[k] * weight })
}

/// The shape of the grid at a point, and what lies around it.
#[derive(Clone, Copy)]
pub(crate) struct Metric {
    pub shape: Shape,
    /// The real width of the row, without the stretch.
    pub height: f64,
    /// The horizontal widths over that.
    pub aspects: [f64; 2],
    pub skews: [f64; 2],
    /// Whether the cells around it are on the grid, and all solid or all fluid.
    pub welded: bool,
    pub solid: bool,
    /// For a cell, whether it is welded to those above and below, and has neighbours on all sides.
    pub surrounded: bool,
    /// Inside a fluid, [`fluid_mass`].
    pub fluid_mass: f64,
}

/// The factor on a fluid's inertia that takes the place of `mu` in the mixed derivatives.
///
/// In 3D the spread mass `1 - sum_k q_k / 12` vanishes on the checkerboard, and a fluid has no stiffness to make up for it.
/// This adds `sum q_j q_k / 144`, which is of fourth order and keeps the mass positive.
pub(crate) fn fluid_mass(medium: &Medium) -> f64 {
    let middle = |axis: usize| medium.plain_width(axis);
    if medium.grid().dimension() == 3 { middle(0).min(middle(1)).min(middle(2)).powi(2) / 24.0 } else { 0.0 }
}

/// Sums over the cells around a point.
#[derive(Clone, Copy)]
struct Around<S> {
    sums: Means<S>,
    shape: Shape,
    /// Solids count 1 and fluids -1.
    solidity: f64,
}

impl<S: Number> Around<S> {
    #[inline(always)]
    fn with(&self, other: &Self) -> Self {
        let sums = from_fn(|k| self.sums[k] + other.sums[k]);
        let solidity = self.solidity + other.solidity;
        Self { sums, shape: self.shape.plus(1.0, other.shape), solidity }
    }
}

/// The medium along one row of points in depth, at every location.
pub(crate) struct Column<'a, S> {
    medium: &'a Medium,
    fluid_mass: f64,
    row: [isize; 2],
    /// For each horizontal location, with vacuum above and below.
    around: Vec<Vec<Around<S>>>,
    /// At the location that was last asked for.
    points: Vec<(Means<S>, Metric)>,
}

impl<'a, S: Number> Column<'a, S> {
    pub fn new(medium: &'a Medium) -> Self {
        let around = vec![Vec::new(); 1 << (medium.grid().dimension() - 1)];
        Self { medium, fluid_mass: fluid_mass(medium), row: [0; 2], around, points: Vec::new() }
    }

    /// Goes to the points at `(x, y)`. `rock` gives the cell at each place.
    pub fn move_to(&mut self, [x, y]: [isize; 2], rock: impl Fn(usize) -> Rock<S>) {
        let medium = self.medium;
        let grid = self.medium.grid();
        let vacuum = Around { sums: [S::real(0.0); Mean::COUNT], shape: Shape::ZERO, solidity: 0.0 };
        let depth = grid.cells()[Z];
        for (corner, sums) in self.around.iter_mut().enumerate() {
            sums.clear();
            sums.resize(depth + 2, vacuum);
            let Some(start) = grid.cell([x - (corner & 1) as isize, y - (corner >> 1) as isize, 0]) else { continue };
            for (sum, place) in sums[1..=depth].iter_mut().zip(start..) {
                let rock = rock(place);
                let shape = medium.shape(place);
                let solidity = if rock.is_fluid() { -1.0 } else { 1.0 };
                *sum = Around { sums: summands(&rock, shape.stretch, grid.dimension()), shape, solidity };
            }
        }
        for (bit, corner) in [(1, 1), (1, 3), (2, 2), (2, 3)] {
            if corner < self.around.len() {
                let (before, rest) = self.around.split_at_mut(corner);
                rest[0].iter_mut().zip(&before[corner ^ bit]).for_each(|(sum, other)| *sum = sum.with(other));
            }
        }
        self.row = [x, y];
    }

    /// The means and the metric at each depth of the location `slot`. It is empty if that has no points here.
    pub fn at(&mut self, slot: usize) -> &[(Means<S>, Metric)] {
        let grid = self.medium.grid();
        let [x, y] = self.row;
        let at = location(grid, slot);
        let sums = &self.around[slot % self.around.len()];
        let count = at.cell_count() as f64;
        let inner = is_inner(self.medium, [x, y, 0]) && at == Location::CELL;
        let widths = [self.medium.width(at, X, x).re, self.medium.width(at, Y, y).re];
        self.points.clear();
        for z in (0..grid.extent(at)[Z]).filter(|_| grid.contains(at, [x, y, 0])) {
            let sum = if at.on_nodes(Z) {
                let weights = self.medium.row_weights(z as isize);
                let [above, below] =
                    [0, 1].map(|k| Around { sums: weighed(sums[z + k].sums, weights[k]), ..sums[z + k] });
                above.with(&below)
            } else {
                sums[z + 1]
            };
            let solid = sum.solidity == count;
            let welded = sum.solidity.abs() == count;
            let shape = if welded { Shape::ZERO.plus(1.0 / count, sum.shape) } else { Shape::LEVEL };
            let height = self.medium.width(at, Z, z as isize).re;
            let aspects = widths.map(|width| width / height);
            let metric = Metric {
                shape,
                height,
                aspects,
                skews: [0, 1].map(|a| shape.skew(a, aspects[a] / shape.stretch)),
                welded,
                solid,
                surrounded: inner && sums[z].solidity == sum.solidity && sums[z + 2].solidity == sum.solidity,
                fluid_mass: if solid { 0.0 } else { self.fluid_mass },
            };
            self.points.push((means(&sum.sums, count, &metric), metric));
        }
        &self.points
    }
}

/// Whether the cell has neighbours on all horizontal sides.
#[inline(always)]
pub(crate) fn is_inner(medium: &Medium, n: Index) -> bool {
    let grid = medium.grid();
    grid.axes()[..grid.dimension() - 1].iter().all(|&axis| (1..grid.cells()[axis] as isize - 1).contains(&n[axis]))
}

#[inline(always)]
fn means<S: Number>(sums: &Means<S>, count: f64, metric: &Metric) -> Means<S> {
    let mut means = [S::real(0.0); Mean::COUNT];
    (0..if metric.welded { Mean::AXIAL } else { 1 }).for_each(|k| means[k] = sums[k] * count.recip());
    if metric.solid {
        (Mean::SHEAR..Mean::COUNT).for_each(|k| means[k] = sums[k].recip() * count);
        (Mean::AXIAL..Mean::SHEAR).for_each(|k| means[k] = sums[k] * means[Mean::SHEAR] * count.recip());
    }
    means
}

/// Turns derivatives with respect to the `means` of `count` cells into those with respect to each cell's summands.
#[inline(always)]
pub(crate) fn means_adjoint(means: &Means<C64>, count: f64, metric: &Metric, derivatives: &Means<C64>) -> Means<C64> {
    let mut out = [C64::ZERO; Mean::COUNT];
    (0..if metric.welded { Mean::AXIAL } else { 1 }).for_each(|k| out[k] = derivatives[k] / count);
    (Mean::SHEAR..Mean::COUNT).for_each(|k| out[k] = -derivatives[k] * means[k] * means[k] / count);
    for k in Mean::AXIAL..Mean::SHEAR {
        out[k] = derivatives[k] * means[Mean::SHEAR] / count;
        out[Mean::SHEAR] -= out[k] * means[k];
    }
    out
}
