//! The ground beyond a model's side or corner, which no longer changes along one axis or two.
//!
//! A plane wave's field there is `profile exp(-i k x)` along such an axis. The profile's matrix is read from the operator of a
//! few columns, so it holds every term that the grid has: for the ground, contacts, water and anisotropy.

use std::array::from_fn;
use std::sync::Arc;

use coarse_direct::{Direct, Symmetry};
use elastic_operator::{Medium, Rock, Shape, sh};
use mac_grid::{Grid, Index, X, Y, Z};
use stencil_core::{C64, KrylovVector, Preconditioner, SparseMatrix, Vector};

use super::frame::{Frame, Line, first_rows};
use crate::mesh::Mesh;
use crate::stack::{Field, Operators, Stack, StackOperator, Width};
use crate::{Error, Top, Waves};

/// The columns of a strip along an axis on which nothing changes. The middle one does not feel where they end.
const COLUMNS: usize = 7;
/// How many points apart two unknowns can be coupled, along x, y and z.
const REACH: Index = [2, 2, 4];
/// The absorbers over and under a corner get so many more cells, each this much wider than the last. They are then a thousand
/// times as long, and absorb waves that graze them.
const LENGTHENING: (usize, f64) = (50, 1.15);

/// Along x and y, whether a strip lies beyond the model's high side or its low one; `None` if it runs along the model.
pub(super) type Beyond = [Option<bool>; 2];

/// What a strip is made of. Two that are equal have the same profile.
#[derive(PartialEq)]
pub(super) struct Ground {
    /// For each of its columns along the model, from the top.
    cells: Vec<Vec<(Rock, Shape)>>,
}

impl Ground {
    pub fn new(mesh: &Mesh, beyond: Beyond) -> Self {
        let top = &mesh.top().geometry;
        let count = beyond.iter().position(Option::is_none).map_or(1, |axis| mesh.top().grid().cells()[axis]);
        let column = |along: usize| {
            let mut cells = Vec::new();
            for block in &mesh.blocks {
                let number = |axis: usize| match beyond[axis] {
                    _ if !block.grid().axes().contains(&axis) => 0,
                    Some(true) => block.geometry.inside(axis).end,
                    Some(false) => block.geometry.inside(axis).start - 1,
                    None => holder(mesh, block.number, axis, along),
                };
                let finest = |axis: usize| match beyond[axis] {
                    Some(high) => {
                        if high {
                            top.columns[axis] as isize
                        } else {
                            -1
                        }
                    }
                    None => along as isize - top.corner[axis],
                };
                cells.extend((0..block.geometry.own_rows()).map(|z| {
                    let row = z - block.geometry.corner[Z];
                    let shape = if top.rows.level { Shape::LEVEL } else { top.rows.shape([X, Y].map(finest), row) };
                    (block.rock([number(X), number(Y), z]), shape)
                }));
            }
            cells
        };
        Self { cells: (0..count).map(column).collect() }
    }

    /// Whether it is the same all along a model's side, and so the same as its corners.
    pub fn is_uniform(&self, mesh: &Mesh, axis: usize) -> bool {
        let inside = mesh.top().geometry.inside(axis);
        self.cells[inside.start as usize..inside.end as usize].array_windows().all(|[a, b]| a == b)
    }
}

/// The column of a block that holds one of the top block's.
fn holder(mesh: &Mesh, block: usize, axis: usize, finest: usize) -> isize {
    mesh.stack.joints[..block].iter().fold(finest, |i, joint| joint.kept[axis].partition_point(|&node| node <= i) - 1)
        as isize
}

/// The values of each array of unknowns, by point along the model's side and then by row of the mesh.
pub(super) type Profile = Vec<Vec<Vec<C64>>>;

/// One block with the top block's columns and the rows of all.
pub(super) struct Strip {
    stack: Stack,
    operator: Arc<StackOperator<f64>>,
    lines: [Line; 2],
    /// Whether nothing changes along x and y.
    repeats: [bool; 2],
    /// The rows that it has over the mesh's.
    above: usize,
}

impl Strip {
    pub fn new(mesh: &Mesh, beyond: Beyond, ground: &Ground) -> Result<Self, Error> {
        let top = mesh.top();
        let axes = top.grid().axes();
        let lines = [X, Y].map(|axis| match beyond[axis].filter(|_| axes.contains(&axis)) {
            Some(high) => {
                let inside = top.geometry.inside(axis);
                Line::repeating(if high { inside.end } else { inside.start - 1 }, top.geometry.spacing[axis], COLUMNS)
            }
            None => Line::of(top, axis),
        });
        let own = mesh.blocks.iter().flat_map(|block| &block.geometry.widths[Z][..block.geometry.own_rows() as usize]);
        let mut heights: Vec<C64> = own.copied().collect();
        let mut above = 0;
        if !beyond.contains(&None) {
            let (count, growth) = LENGTHENING;
            let more = |last: C64| (1..=count).map(move |k| last * growth.powi(k as i32));
            heights.extend(more(heights[heights.len() - 1]));
            if mesh.setting.top == Top::Absorbing {
                heights.splice(0..0, more(heights[0]).rev());
                above = count;
            }
        }
        let counts = [lines[X].widths.len(), lines[Y].widths.len(), heights.len()];
        let problem =
            |error: &dyn std::fmt::Display| Error::input("plane_wave", format!("beyond the model's side, {error}"));
        let grid =
            Grid::new(&axes.iter().map(|&axis| counts[axis]).collect::<Vec<_>>()).map_err(|error| problem(&error))?;
        let cell = |n: Index| {
            let column = &ground.cells[beyond.iter().position(Option::is_none).map_or(0, |axis| n[axis] as usize)];
            column[(n[Z] as usize).saturating_sub(above).min(column.len() - 1)]
        };
        let width =
            |axis: usize, i: usize| if axis == Z { heights[i] } else { lines[axis].widths[i] / top.units.length };
        let medium = Medium::anisotropic(grid, width, |n| cell(n).0);
        let medium = if top.geometry.rows.level { medium } else { medium.and_then(|own| own.shaped(|n| cell(n).1)) };
        let medium = medium.map_err(|error| problem(&error))?;
        let stack = Stack::single(grid, mesh.stack.waves);
        let operator = match stack.waves {
            Waves::Sh => StackOperator::single(&stack, sh::operator(&medium).map_err(|error| problem(&error))?),
            Waves::PSv => Operators::new(stack.clone(), &[medium], mesh.setting.scheme).on(Width::Single),
        };
        Ok(Self { stack, operator, lines, repeats: beyond.map(|side| side.is_some()), above })
    }

    pub fn frame(&self, mesh: &Mesh) -> Frame<'_> {
        Frame {
            stack: &self.stack,
            operator: &*self.operator,
            lines: vec![self.lines.clone()],
            first_rows: vec![-(self.above as isize)],
            bottom: bottom_row(mesh),
        }
    }

    /// The profile that a `load` makes, if that has this horizontal `wavenumber` along the axes that repeat.
    pub fn solve(&self, load: &Field, wavenumber: [C64; 2]) -> Result<Profile, Error> {
        let unknowns = Reduced::new(self, wavenumber);
        let responses = unknowns.responses();
        let matrix = SparseMatrix::<f64>::from_rows(unknowns.points.len(), |row, entries| {
            let near = unknowns.around(unknowns.points[row].1);
            entries.extend(near.map(|(array, n)| (unknowns.number(array, n), responses[colour(array, n)][row])));
            entries.retain(|&(column, value)| value != C64::ZERO || column == row);
        });
        let positions: Vec<_> = unknowns.points.iter().map(|(_, n)| n.map(|i| i as u32)).collect();
        let mut factors =
            Direct::factorise_leniently(&matrix, &positions, Symmetry::General).map_err(|_| Error::Singular)?;
        let rhs = unknowns.read(load);
        let mut solution = Vector::zeros(rhs.len());
        factors.precondition(&mut solution, &Vector::from_fn(rhs.len(), |i| rhs[i]));
        let mut values = solution.iter();
        let array = |&[nx, ny, nz]: &[usize; 3]| {
            (0..nx * ny).map(|_| values.by_ref().take(nz).collect::<Vec<_>>().split_off(self.above)).collect()
        };
        Ok(unknowns.extents.iter().map(array).collect())
    }
}

/// The mesh's rows that lie above the model's bottom.
pub(super) fn bottom_row(mesh: &Mesh) -> isize {
    let last = mesh.blocks.len() - 1;
    first_rows(mesh)[last] + mesh.blocks[last].geometry.inside(Z).end
}

/// Unknowns of one colour are too far apart for any equation to feel two of them.
fn colour(array: usize, n: Index) -> usize {
    (0..3).fold(array, |colour, axis| {
        colour * (2 * REACH[axis] + 1) as usize + (n[axis] % (2 * REACH[axis] + 1)) as usize
    })
}

/// The unknowns of a strip's profile. Along an axis that repeats, each stands for a whole line of the strip's.
struct Reduced<'a> {
    strip: &'a Strip,
    /// By array.
    extents: Vec<[usize; 3]>,
    /// The array and the point of each.
    points: Vec<(usize, Index)>,
    /// By array, along x and y, `exp(-i k x)` at each of the strip's points. It is 1 along an axis that does not repeat.
    phases: Vec<[Vec<C64>; 2]>,
}

impl<'a> Reduced<'a> {
    fn new(strip: &'a Strip, wavenumber: [C64; 2]) -> Self {
        let Stack { grids, waves, .. } = &strip.stack;
        let arrays = 0..waves.arrays(grids[0]);
        let extent = |array: usize| {
            let whole = strip.stack.extent(0, array);
            from_fn(|axis| if strip.repeats.get(axis) == Some(&true) { 1 } else { whole[axis] })
        };
        let extents: Vec<[usize; 3]> = arrays.clone().map(extent).collect();
        let own = |(array, &[nx, ny, nz]): (usize, &[usize; 3])| {
            (0..nx * ny * nz).map(move |k| (array, [k / nz / ny, k / nz % ny, k % nz].map(|i| i as isize)))
        };
        let phases = |array: usize, axis: usize| {
            let k = if strip.repeats[axis] { wavenumber[axis] } else { C64::ZERO };
            let points = strip.lines[axis].points(waves.location(grids[0], array).on_nodes(axis));
            points.into_iter().map(|(x, _)| (-C64::I * k * x).exp()).collect()
        };
        Self {
            strip,
            points: extents.iter().enumerate().flat_map(own).collect(),
            phases: arrays.map(|array| [X, Y].map(|axis| phases(array, axis))).collect(),
            extents,
        }
    }

    fn number(&self, array: usize, n: Index) -> usize {
        let before: usize = self.extents[..array].iter().map(|extent| extent.iter().product::<usize>()).sum();
        before + (0..3).fold(0, |place, axis| place * self.extents[array][axis] + n[axis] as usize)
    }

    /// All that an equation at `n` may feel.
    fn around(&self, n: Index) -> impl Iterator<Item = (usize, Index)> {
        self.extents.iter().enumerate().flat_map(move |(array, extent)| {
            let near = move |axis: usize| {
                (n[axis] - REACH[axis]).max(0)..(n[axis] + REACH[axis] + 1).min(extent[axis] as isize)
            };
            near(X).flat_map(move |x| near(Y).flat_map(move |y| near(Z).map(move |z| (array, [x, y, z]))))
        })
    }

    /// The place in the strip's field, and the phase, of the point over this `column` in the row of `n`.
    fn in_field(&self, array: usize, [x, y]: [usize; 2], n: Index) -> (usize, C64) {
        let Stack { grids, waves, .. } = &self.strip.stack;
        (
            waves.index(grids[0], array, [x as isize, y as isize, n[Z]]),
            self.phases[array][X][x] * self.phases[array][Y][y],
        )
    }

    /// The profile of a field, from the strip's middle.
    fn read(&self, field: &Field) -> Vec<C64> {
        let read = |&(array, n): &(usize, Index)| {
            let middle = |axis: usize| self.strip.lines[axis].widths.len() / 2;
            let column = [X, Y].map(|axis| if self.strip.repeats[axis] { middle(axis) } else { n[axis] as usize });
            let (place, phase) = self.in_field(array, column, n);
            field.pieces()[0].get(place) / phase
        };
        self.points.iter().map(read).collect()
    }

    /// For each [`colour`], the profile of the operator's response to all unknowns of that colour.
    fn responses(&self) -> Vec<Vec<C64>> {
        let mut combs = vec![Vec::new(); colour(self.extents.len(), [0; 3])];
        self.points.iter().for_each(|&(array, n)| combs[colour(array, n)].push((array, n)));
        let [mut impulses, mut response] = [(); 2].map(|()| self.strip.stack.zeros::<f64>(Width::Single));
        let respond = |teeth: Vec<(usize, Index)>| {
            if teeth.is_empty() {
                return Vec::new();
            }
            impulses.clear();
            for (array, n) in teeth {
                let line = |axis: usize| match self.strip.repeats[axis] {
                    true => 0..self.phases[array][axis].len(),
                    false => n[axis] as usize..n[axis] as usize + 1,
                };
                for column in line(X).flat_map(|x| line(Y).map(move |y| [x, y])) {
                    let (place, phase) = self.in_field(array, column, n);
                    impulses.pieces_mut()[0].set(place, phase);
                }
            }
            stencil_core::LinearOperator::apply(&*self.strip.operator, &mut response, &impulses);
            self.read(&response)
        };
        combs.into_iter().map(respond).collect()
    }
}
