//! Restriction and prolongation between two lattices, as sums of products of maps along each axis.

use std::collections::BTreeSet;

use super::line::Line;
use super::product::share_pencils;
use super::rule::Kind;
use super::{Interpolation, Lattice, TransferRule};
use crate::{Real, Stencil, StencilError, Transfer, Vector, dispatch, with_scratch};

/// For the rank of each output along an axis, the ranks of its inputs and their weights.
pub(super) type AxisMap = Vec<Vec<(usize, f64)>>;

/// The map of one component: a sum of products.
pub(super) type Map = Vec<[AxisMap; 3]>;

/// From the line `from` to the line `to`, where `weight(to's index, from's index)` is zero past `reach` points of the coarser.
fn axis_map([to, from]: [Line; 2], reach: isize, weight: impl Fn(isize, isize) -> f64) -> AxisMap {
    let reach = (reach + 1) * from.cells.div_ceil(to.cells) as isize;
    let inputs = |index: isize| {
        let nearest = (index as i64 * from.cells as i64 / to.cells as i64) as isize;
        let input = |other: isize| from.image(other).map(|(rank, sign)| (rank, sign * weight(index, other)));
        (nearest - reach..=nearest + reach).filter_map(input).filter(|input| input.1 != 0.0).collect()
    };
    to.indices().map(inputs).collect()
}

/// The prolongation by `kind`, or the restriction by its transpose.
fn interpolated(kind: Interpolation, lines: [[Line; 3]; 2], restricts: bool) -> Map {
    let along = |k: usize| match lines.map(|lines| lines[k]) {
        [fine, coarse] if restricts => {
            let share = coarse.cells as f64 / fine.cells as f64;
            axis_map([coarse, fine], Interpolation::REACH, |to, from| share * kind.weight([fine, coarse], [from, to]))
        }
        both => axis_map(both, Interpolation::REACH, |to, from| kind.weight(both, [to, from])),
    };
    vec![std::array::from_fn(along)]
}

/// Each row of the stencil along the `last` axis makes one product.
fn by_stencil(stencil: &Stencil, lines: [[Line; 3]; 2], last: usize, restricts: bool) -> Map {
    let reach = stencil.taps().flat_map(|tap| tap.0).map(isize::abs).max().unwrap_or(0);
    let rows: BTreeSet<_> =
        stencil.taps().map(|tap| std::array::from_fn(|k| tap.0[k] * isize::from(k != last))).collect();
    let product = |row: [isize; 3]| {
        std::array::from_fn(|k| {
            let weight = |step: isize| match k == last {
                true => stencil.weight(std::array::from_fn(|j| if j == last { step } else { row[j] })).re,
                false => f64::from(step == row[k]),
            };
            match lines.map(|lines| lines[k]) {
                _ if k > last => vec![vec![(0, 1.0)]],
                [fine, coarse] if restricts => axis_map([coarse, fine], reach, |to, from| weight(from - 2 * to)),
                both => axis_map(both, reach, |to, from| weight(to - 2 * from)),
            }
        })
    };
    rows.into_iter().map(product).collect()
}

/// The threaded [`Transfer`] between two lattices, in either precision. Past the sides it reads mirror images, as stencils do.
#[derive(Clone, Debug)]
pub struct LatticeTransfer {
    pub(super) fine: Lattice,
    pub(super) coarse: Lattice,
    /// By component.
    pub(super) prolongations: Vec<Map>,
    pub(super) restrictions: Vec<Map>,
}

impl LatticeTransfer {
    /// The transfers of a `rule`, between `fine` and a lattice that was [halved](Lattice::halved) from it.
    ///
    /// # Errors
    /// If the lattices differ in more than their cells, or the rule does not fit them.
    pub fn new(fine: &Lattice, coarse: &Lattice, rule: &TransferRule) -> Result<Self, StencilError> {
        let kinds = |lattice: &Lattice| -> Vec<_> {
            lattice.lines.iter().flatten().map(|line| (line.on_nodes, line.sides)).collect()
        };
        if fine.dimension() != coarse.dimension() || kinds(fine) != kinds(coarse) {
            return Err(StencilError::Transfer("their axes, components or boundaries differ"));
        }
        let mut counts = fine.cells.iter().zip(&coarse.cells);
        if counts.clone().any(|(fine, coarse)| fine < coarse) {
            return Err(StencilError::Transfer("the coarse one has more cells along an axis"));
        }
        if matches!(rule.0, Kind::Stencils(_)) && counts.any(|(&fine, &coarse)| fine != 2 * coarse) {
            return Err(StencilError::Transfer("stencils need exactly half the cells along every axis"));
        }
        let stencils = rule.stencils(fine)?;
        let [prolongations, restrictions] = [0, 1].map(|which| {
            let map = |component: usize| {
                let lines = [fine.lines[component], coarse.lines[component]];
                match &rule.0 {
                    Kind::Interpolated(kinds) => interpolated(kinds[which], lines, which == 1),
                    Kind::Stencils(_) => {
                        by_stencil(&stencils[component][which], lines, fine.dimension() - 1, which == 1)
                    }
                }
            };
            (0..fine.components()).map(map).collect()
        });
        Ok(Self { fine: fine.clone(), coarse: coarse.clone(), prolongations, restrictions })
    }

    /// The fine lattice.
    pub fn fine(&self) -> &Lattice {
        &self.fine
    }

    /// The coarse lattice.
    pub fn coarse(&self) -> &Lattice {
        &self.coarse
    }
}

/// Adds the `maps` of `from` to `out`. For each pencil, those that it reads are mixed first, and then mapped along their length.
fn add_mapped<T: Real>(out: &mut Vector<T>, [target, source]: [&Lattice; 2], maps: &[Map], from: &Vector<T>) {
    out.assert_len(target.size());
    from.assert_len(source.size());
    let last = target.dimension() - 1;
    for (component, map) in maps.iter().enumerate() {
        let places = target.places(component);
        let [extent, source_extent] = [target, source].map(|lattice| lattice.extent(component));
        let inputs = from.parts().map(|part| &part[source.places(component)]);
        let add_pencil = |pencil: &mut [T], number: usize, input: &[T], mixed: &mut [T]| {
            for product in map {
                // The axes before the last: none, the first, or the first two.
                let [outer, inner]: [&[(usize, f64)]; 2] = match last {
                    0 => [&[(0, 1.0)]; 2],
                    1 => [&[(0, 1.0)], &product[0][number]],
                    _ => [&product[0][number / extent[1]], &product[1][number % extent[1]]],
                };
                mixed.fill(T::zero());
                dispatch!(|_simd| for &(i, first) in outer {
                    for &(j, second) in inner {
                        let weight = T::of(first * second);
                        let values = &input[(i * source_extent[1] + j) * mixed.len()..];
                        for (sum, &value) in mixed.iter_mut().zip(values) {
                            *sum += weight * value;
                        }
                    }
                });
                for (sum, inputs) in pencil.iter_mut().zip(&product[last]) {
                    *sum = inputs.iter().fold(*sum, |sum, &(k, weight)| sum + T::of(weight) * mixed[k]);
                }
            }
        };
        share_pencils(out, places.clone(), extent[last], &|first, parts| {
            with_scratch(source_extent[last], |mixed| {
                for (part, input) in parts.into_iter().zip(inputs) {
                    let numbers = (first - places.start) / extent[last]..;
                    part.chunks_mut(extent[last])
                        .zip(numbers)
                        .for_each(|(pencil, number)| add_pencil(pencil, number, input, mixed));
                }
            });
        });
    }
}

impl<T: Real> Transfer<T> for LatticeTransfer {
    fn fine_size(&self) -> usize {
        self.fine.size()
    }

    fn coarse_size(&self) -> usize {
        self.coarse.size()
    }

    fn restrict(&self, coarse: &mut Vector<T>, fine: &Vector<T>) {
        coarse.clear();
        add_mapped(coarse, [&self.coarse, &self.fine], &self.restrictions, fine);
    }

    fn prolong_add(&self, fine: &mut Vector<T>, coarse: &Vector<T>) {
        add_mapped(fine, [&self.fine, &self.coarse], &self.prolongations, coarse);
    }
}
