//! The matrix of a stack, and where its unknowns lie, for a factorisation.

use mac_grid::{Index, Unknowns, X, Y, Z};
use stencil_core::{C64, Real, SparseMatrix, widen};

use super::joint::Line;
use super::{Operators, Stack, Width};

/// The points of the row at `z` that two lines give the point `n`, with their weights.
fn taps([along_x, along_y]: &[Line; 2], n: Index, z: usize) -> impl Iterator<Item = (Index, C64)> {
    along_x[n[X] as usize].iter().flat_map(move |&(x, wx)| {
        along_y[n[Y] as usize].iter().map(move |&(y, wy)| ([x, y, z].map(|i| i as isize), wx * wy))
    })
}

/// The inverse of [`Stack::unknowns`].
struct Numbering {
    components: usize,
    /// For each component of each block, its first number and its extent.
    arrays: Vec<(usize, [usize; 3])>,
}

impl Numbering {
    fn new(stack: &Stack) -> Self {
        let mut arrays = Vec::new();
        let mut next = 0;
        for extent in stack.arrays().map(|(block, component)| stack.extent(block, component)) {
            arrays.push((next, extent));
            next += extent.iter().product::<usize>();
        }
        Self { components: stack.grids[0].dimension() + 1, arrays }
    }

    /// `None` in a ghost row.
    fn number(&self, block: usize, component: usize, n: Index) -> Option<usize> {
        let (first, extent) = self.arrays[block * self.components + component];
        let place = (0..3).fold(0, |place, k| place * extent[k] + n[k] as usize);
        ((n[Z] as usize) < extent[Z]).then_some(first + place)
    }

    fn locate(&self, number: usize) -> (usize, usize, Index) {
        let array = self.arrays.partition_point(|array| array.0 <= number) - 1;
        let (first, [_, ny, nz]) = self.arrays[array];
        let n = [(number - first) / nz / ny, (number - first) / nz % ny, (number - first) % nz];
        (array / self.components, array % self.components, n.map(|i| i as isize))
    }
}

impl<T: Real> Operators<T> {
    /// The matrix, numbered by [`Stack::unknowns`].
    pub fn assemble(&self) -> SparseMatrix<T> {
        let stack = &self.stack;
        let numbering = Numbering::new(&self.stack);
        let mut matrices: Vec<_> = self.blocks.iter().map(|block| block.assemble()).collect();
        if stack.joints.is_empty() {
            return matrices.remove(0);
        }
        let own: Vec<Unknowns> = stack.grids.iter().copied().map(Unknowns::new).collect();
        // A row of one block's matrix, times `T`.
        let add_row =
            |entries: &mut Vec<(usize, C64)>, (block, component, n): (usize, usize, Index), factor: C64| {
                for &(column, value) in matrices[block].row(own[block].number(component, n)) {
                    let (component, n) = own[block].locate(column as usize);
                    let value = factor * widen(value);
                    let Some(number) = numbering.number(block, component, n) else {
                        let below = taps(&stack.joints[block].interpolations[component], n, 0);
                        entries.extend(below.filter_map(|(n, weight)| {
                            Some((numbering.number(block + 1, component, n)?, weight * value))
                        }));
                        continue;
                    };
                    entries.push((number, value));
                }
            };
        SparseMatrix::from_rows(stack.unknown_count(), |row, entries| {
            let unknown @ (block, component, n) = numbering.locate(row);
            add_row(entries, unknown, C64::ONE);
            if let Some(above) = block.checked_sub(1).filter(|_| n[Z] == 0) {
                for (ghost, weight) in taps(&stack.joints[above].transposes[component], n, stack.own_rows(above)) {
                    add_row(entries, (above, component, ghost), weight);
                }
            }
            if (block > 0 && n[Z] == 0) || n[Z] as usize + 2 >= stack.own_rows(block) {
                entries.sort_unstable_by_key(|entry| entry.0);
                entries.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
            }
        })
    }
}

impl Stack {
    /// The point of each unknown, in the top block's columns. Rows count for as much as their columns are wide.
    pub fn positions(&self) -> Vec<[u32; 3]> {
        let top = |block: usize| (0..block).map(|above| self.own_rows(above) << above).sum::<usize>();
        let position = |(block, _, n): (usize, usize, Index)| {
            let finest =
                |axis: usize| self.joints[..block].iter().rfold(n[axis] as usize, |i, joint| joint.kept[axis][i]);
            [finest(X), finest(Y), top(block) + ((n[Z] as usize) << block)].map(|i| i as u32)
        };
        self.unknowns().map(position).collect()
    }

    /// Where each unknown starts, if a vector's pieces are laid end to end.
    pub fn flat_places(&self, width: Width) -> Vec<usize> {
        let starts: Vec<usize> =
            (0..self.grids.len()).map(|block| self.grids[..block].iter().map(|&grid| width.size(grid)).sum()).collect();
        let place = |(block, component, n): (usize, usize, Index)| {
            starts[block] + width.places(self.grids[block], component, n).start
        };
        self.unknowns().map(place).collect()
    }
}
