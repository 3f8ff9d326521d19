//! Fields on the grid or on a strip of it, and the windows that they are cut to.

use std::ops::Range;

use mac_grid::{Index, X, Y, Z};
use stencil_core::{C64, KrylovVector, LinearOperator};

use crate::mesh::{Mesh, MeshBlock};
use crate::stack::{Field, Stack, Width, points};

/// The window reaches this many cells into each absorber, so that a receiver on the model's side reads only total field.
const MARGIN: isize = 3;
/// The rows at a grid's top or bottom whose equations feel that it ends there.
const END_ROWS: isize = 2;

/// The cells of a block along a horizontal axis.
#[derive(Clone)]
pub(super) struct Line {
    /// In metres; complex in a PML.
    pub widths: Vec<C64>,
    /// Where the first starts, in metres from the model's corner.
    start: C64,
    window: Range<isize>,
    /// The column of the mesh's block that each stands for.
    pub columns: Vec<isize>,
}

impl Line {
    pub fn of(block: &MeshBlock, axis: usize) -> Self {
        let geometry = &block.geometry;
        if !block.grid().axes().contains(&axis) {
            return Self::repeating(0, 0.0, 1);
        }
        let widths: Vec<C64> = geometry.widths[axis].iter().map(|width| width * block.units.length).collect();
        let inside = geometry.inside(axis);
        let count = widths.len() as isize;
        Self {
            start: -widths[..inside.start as usize].iter().sum::<C64>(),
            window: inside.start - MARGIN.min(inside.start / 2)..inside.end + MARGIN.min((count - inside.end) / 2),
            columns: (0..count).collect(),
            widths,
        }
    }

    /// So many copies of one column, which lie about zero and all within the window.
    pub fn repeating(column: isize, width: f64, count: usize) -> Self {
        Self {
            widths: vec![width.into(); count],
            start: (-width * count as f64 / 2.0).into(),
            window: 0..count as isize + 1,
            columns: vec![column; count],
        }
    }

    /// The place of each node or centre, and the width of the cells there.
    pub fn points(&self, on_nodes: bool) -> Vec<(C64, C64)> {
        points(&self.widths, on_nodes).into_iter().map(|(place, width)| (self.start + place, width)).collect()
    }
}

/// A stack with its operator, and its place in a mesh.
pub(super) struct Frame<'a> {
    pub stack: &'a Stack,
    pub operator: &'a dyn LinearOperator<f64, Field>,
    /// For each block, along x and y.
    pub lines: Vec<[Line; 2]>,
    /// The number of each block's first row among those of the whole mesh. It is negative if an absorber was lengthened.
    pub first_rows: Vec<isize>,
    /// The mesh's rows that lie above the model's bottom.
    pub bottom: isize,
}

/// The unknowns of one array in one column of a block.
pub(super) struct Pencil<'a> {
    pub block: usize,
    pub array: usize,
    /// In the whole block.
    pub column: [usize; 2],
    /// The number of the first one's row in the whole mesh.
    pub first_row: isize,
    /// Their real and imaginary parts.
    parts: [&'a mut [f64]; 2],
}

impl Pencil<'_> {
    /// Adds `value(row)` in each row of the whole mesh that it has.
    pub fn add(&mut self, value: impl Fn(isize) -> C64) {
        let [re, im] = &mut self.parts;
        for ((re, im), row) in re.iter_mut().zip(im.iter_mut()).zip(self.first_row..) {
            let value = value(row);
            *re += value.re;
            *im += value.im;
        }
    }

    fn keep_rows(&mut self, rows: Range<isize>) {
        for part in &mut self.parts {
            let [start, end] =
                [rows.start, rows.end].map(|row| row.saturating_sub(self.first_row).clamp(0, part.len() as isize));
            part[..start as usize].fill(0.0);
            part[end as usize..].fill(0.0);
        }
    }
}

/// The number of each block's first row among those of the whole mesh.
pub(super) fn first_rows(mesh: &Mesh) -> Vec<isize> {
    (0..mesh.blocks.len())
        .map(|block| mesh.blocks[..block].iter().map(|above| above.geometry.own_rows()).sum())
        .collect()
}

impl Frame<'_> {
    pub fn zeros(&self) -> Field {
        self.stack.zeros(Width::Single)
    }

    /// Visits every pencil of a field, without its ghosts.
    pub fn visit(&self, field: &mut Field, visit: &mut dyn FnMut(Pencil<'_>)) {
        for (block, piece) in field.pieces_mut().iter_mut().enumerate() {
            let grid = self.stack.grids[block];
            for array in 0..self.stack.waves.arrays(grid) {
                let [nx, ny, nz] = self.stack.extent(block, array);
                for column in (0..nx * ny).map(|k| [k / ny, k % ny]) {
                    let top: Index = [column[X] as isize, column[Y] as isize, 0];
                    let first = self.stack.waves.index(grid, array, top);
                    let parts = piece.parts_mut().map(|part| &mut part[first..][..nz]);
                    let column = [self.stack.slabs[block].first() + column[X], column[Y]];
                    visit(Pencil { block, array, column, first_row: self.first_rows[block], parts });
                }
            }
        }
    }

    /// Zeroes what lies outside the window along some axes. Along z the window has only a bottom.
    pub fn cut(&self, field: &mut Field, axes: &[usize]) {
        self.visit(field, &mut |mut pencil| {
            let is_beyond =
                |axis: usize| !self.lines[pencil.block][axis].window.contains(&(pencil.column[axis] as isize));
            if axes.iter().any(|&axis| axis != Z && is_beyond(axis)) {
                pencil.keep_rows(0..0);
            } else if axes.contains(&Z) {
                pencil.keep_rows(isize::MIN..self.bottom + MARGIN);
            }
        });
    }

    /// Zeroes the last rows, and the first too if they `absorb`.
    pub fn clear_ends(&self, field: &mut Field, absorb: bool) {
        let last = self.first_rows.len() - 1;
        let end = self.first_rows[last] + self.stack.own_rows(last) as isize - END_ROWS;
        self.visit(field, &mut |mut pencil| pencil.keep_rows(if absorb { END_ROWS + 1 } else { 0 }..end));
    }

    /// The operator times a field, whose ghosts it fills.
    pub fn apply(&self, field: &mut Field) -> Field {
        let mut image = self.zeros();
        self.operator.fill_ghosts(field);
        self.operator.apply(&mut image, field);
        image
    }

    /// `A W u - W A u`, where `W` is the window along one axis. If `u` solves the equations around the window's edge, this
    /// source makes `u` inside it and nothing outside. It is zero away from that edge, whatever `u` is there.
    pub fn commutator(&self, mut field: Field, axis: usize) -> Field {
        let mut plain = self.apply(&mut field);
        self.cut(&mut plain, &[axis]);
        self.cut(&mut field, &[axis]);
        let mut load = self.apply(&mut field);
        load.update(1.0, -1.0, &plain);
        load
    }
}
