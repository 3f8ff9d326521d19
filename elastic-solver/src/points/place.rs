//! Where a position lies in the grid, and the rows that its weights may use.

use std::ops::Range;

use elastic_operator::{Contrast, Rock};
use mac_grid::{Index, Location, Sampling, X, Y, Z, axis_weights};

use super::Reader;
use super::probe::CellGradient;
use crate::Error;
use crate::mesh::{Mesh, MeshBlock};
use crate::model::Side;
use crate::stack::Slab;

/// The field has a kink at a contact. Past this contrast, one-sided weights err less than weights across it.
const BARRIER: Contrast = Contrast::between(0.15, 0.25);
/// The rows that weights can reach on one side.
pub(crate) const REACH: isize = 6;
/// Weights in a thinner layer than this would be of too low an order, and so cross its contacts.
const FEWEST_ROWS: isize = 3;
/// How many cells a point in a void is moved at most.
pub(crate) const WALL_REACH: isize = 3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    /// The number of the block that holds it. A point on a joint belongs to the lower one.
    pub block: usize,
    /// In cells from that block's corner.
    pub position: [f64; 3],
    /// The cell that holds it. A point on a contact belongs to the cell below.
    pub home: Index,
    pub fluid: bool,
}

/// Rows between two contacts. A contact of middling strength both bounds the weights and does not, each with a share,
/// so that they change smoothly with the model.
pub(crate) struct Span {
    pub rows: Range<isize>,
    pub share: f64,
    /// The derivatives of the share with respect to the strengths at some nodes.
    pub changes: Vec<(isize, f64)>,
}

impl Mesh {
    pub fn block(&self, place: &Place) -> &MeshBlock {
        &self.blocks[place.block]
    }

    pub fn reader(&self, place: &Place) -> Reader<'_> {
        Reader::new(&self.blocks, place.block)
    }

    /// The distances along x from the model's corner, in metres, of all places whose weights may lie in this rank's own planes.
    pub fn reach(&self) -> Range<f64> {
        let of_block = |(MeshBlock { geometry, .. }, slab): (&MeshBlock, &Slab)| {
            let own = slab.slabs.columns(slab.ranks.rank());
            let [start, end] = [own.start as isize - REACH - WALL_REACH, own.end as isize + REACH + WALL_REACH]
                .map(|node| (node - geometry.corner[X]) as f64 * geometry.spacing[X]);
            start..end
        };
        let all = self.blocks.iter().zip(&self.held.slabs).map(of_block);
        all.fold(f64::INFINITY..f64::NEG_INFINITY, |all, own| all.start.min(own.start)..all.end.max(own.end))
    }

    /// Whether a place is one of those.
    pub(super) fn is_near(&self, place: &Place) -> bool {
        let geometry = &self.block(place).geometry;
        self.held.is_whole()
            || self.reach().contains(&((place.position[X] - geometry.corner[X] as f64) * geometry.spacing[X]))
    }

    /// Checks a position in metres, and finds it.
    pub fn place(&self, subject: &str, position: &[f64]) -> Result<Place, Error> {
        let (distances, side) = self.settle(subject, position)?;
        Ok(self.place_on(distances, side))
    }

    /// Whether it has the cells around a point at this distance along x. If not, the rank that has them checks that point.
    fn knows(&self, distance: f64) -> bool {
        self.known.as_ref().is_none_or(|known| known.contains(&distance))
    }

    fn settle(&self, subject: &str, position: &[f64]) -> Result<([f64; 3], Side), Error> {
        let model = &self.setting.model;
        let distances = model.grid().locate(subject, position)?;
        if self.knows(distances[X]) { model.settle(subject, position) } else { Ok((distances, Side::Below)) }
    }

    /// The same for a hydrophone, which on the floor of any fluid records the fluid.
    pub(super) fn place_hydrophone(&self, subject: &str, position: &[f64]) -> Result<Place, Error> {
        let ([x, y, z], side) = self.settle(subject, position)?;
        let lifted = [x, y, (z - 1e-6 * self.top().geometry.spacing[Z]).max(0.0)];
        let own = self.place_on([x, y, z], side);
        let above = if side == Side::OnSeaBed { Side::InWater } else { side };
        Ok(Some(self.place_on(lifted, above)).filter(|above| above.fluid && !own.fluid).unwrap_or(own))
    }

    /// The place at these distances from the model's corner, on a known side of the ground and the sea bed.
    pub fn place_on(&self, distances @ [x, y, z]: [f64; 3], side: Side) -> Place {
        let rows = &self.top().geometry.rows;
        if !self.knows(x) {
            // It has no weights here, and is near nothing.
            return Place { block: 0, position: [f64::INFINITY; 3], home: [0; 3], fluid: false };
        }
        let row = if self.blocks.len() > 1 { rows.row(z, rows.at([x, y])) + 1e-9 } else { 0.0 };
        let holder = self.blocks.iter().rfind(|block| block.geometry.span.start as f64 <= row);
        holder.unwrap_or(self.top()).place_on(distances, side)
    }
}

impl MeshBlock {
    /// As [`Mesh::place_on`], for a place that lies in this block.
    pub fn place_on(&self, [x, y, z]: [f64; 3], side: Side) -> Place {
        let [x, y, row] = [
            x / self.geometry.spacing[X],
            y / self.geometry.spacing[Y],
            self.geometry.rows.row(z, self.geometry.rows.at([x, y])),
        ];
        let mut position = [x, y, row];
        (0..3).for_each(|axis| position[axis] += self.geometry.corner[axis] as f64);
        let holder = |position: [f64; 3]| {
            let [x, y, z] = position.map(|x| (x + 1e-9).floor() as isize);
            self.grid().cell_at(self.grid().nearest_cell([x, y, z.min(self.geometry.own_rows() - 1)]))
        };
        let column = holder(position);
        let top = self.geometry.corner[Z] as f64;
        // The grid's own bed is smoother than the model's, or a staircase.
        let bed = self.phases([column[X], column[Y]]).iter().take_while(|&&fluid| fluid).count() as f64;
        let near = (position[Z] - bed).abs() < REACH as f64 && bed > top && bed < self.grid().cells()[Z] as f64;
        position[Z] = match side {
            Side::OnSurface => top,
            Side::OnSeaBed if near => bed,
            Side::InWater if near => position[Z].min(bed - 1e-6),
            Side::Below if near => position[Z].max(bed),
            _ => position[Z],
        };
        let home = holder(position);
        let (home, position) = match self.is_beyond_wall(home).then(|| self.nearest_wall(home, position)).flatten() {
            Some(on_wall) => on_wall,
            None => (home, [X, Y, Z].map(|k| position[k].max(home[k] as f64))),
        };
        Place { block: self.number, position, home, fluid: self.is_fluid(home) }
    }

    /// The grid's walls are not quite the model's. This is the nearest place in any cell around `home` that holds rock or water.
    fn nearest_wall(&self, home: Index, position: [f64; 3]) -> Option<(Index, [f64; 3])> {
        let near = |axis: usize| {
            let inside = self.geometry.inside(axis);
            let end = if axis == Z { inside.end.min(self.geometry.own_rows()) } else { inside.end };
            (home[axis] - WALL_REACH).max(inside.start)..(home[axis] + WALL_REACH + 1).min(end)
        };
        let cells = near(X).flat_map(|x| near(Y).flat_map(move |y| near(Z).map(move |z| [x, y, z])));
        let within = |n: Index| (n, [X, Y, Z].map(|k| position[k].clamp(n[k] as f64, n[k] as f64 + 1.0)));
        let sides = [self.geometry.spacing[X], self.geometry.spacing[Y], self.geometry.height(home)];
        let distance = |other: &[f64; 3]| (0..3).map(|k| ((other[k] - position[k]) * sides[k]).powi(2)).sum::<f64>();
        cells.filter(|&n| !self.is_beyond_wall(n)).map(within).min_by(|a, b| distance(&a.1).total_cmp(&distance(&b.1)))
    }
}

impl Reader<'_> {
    /// The rock above and below a node of the column of `home`, if it has both.
    fn beside(&self, home: Index, node: isize) -> Option<[Rock; 2]> {
        let is_inside = (self.rows().start + 1..self.rows().end).contains(&node) && self.own.setting.has_interfaces();
        is_inside.then(|| self.around_node(home, node)).map(|(block, cells)| cells.map(|n| block.rock(n)))
    }

    /// How far the contact at a node of the column of `home` bounds weights, from 0 to 1.
    pub fn barrier(&self, home: Index, node: isize) -> f64 {
        self.beside(home, node).map_or(0.0, |sides| BARRIER.strength(sides.each_ref()))
    }

    /// Its gradient with respect to the cells above and below.
    pub(super) fn barrier_gradient(&self, home: Index, node: isize) -> [CellGradient; 2] {
        let gradients =
            self.beside(home, node).and_then(|sides| BARRIER.gradient(sides.each_ref())).unwrap_or_default();
        let (block, cells) = self.around_node(home, node);
        [0, 1].map(|side| CellGradient { block: block.number, cell: cells[side], gradient: gradients[side] })
    }

    /// The spans of a place, whose shares sum to 1. `barrier(node)` is [`Reader::barrier`] in its column.
    pub fn spans(&self, place: &Place, barrier: impl Fn(isize) -> f64) -> Vec<Span> {
        // Each way, the nodes at which weights may end: how likely that is, and how that changes.
        let ends = |first: isize, way: isize| {
            let mut ends = Vec::new();
            let mut open = 1.0;
            let mut passed = Vec::<(isize, f64)>::new();
            for node in (0..REACH).map(|k| first + way * k) {
                let strength = if node == first + way * (REACH - 1) { 1.0 } else { barrier(node) };
                if strength > 0.0 {
                    let own = (strength < 1.0).then_some((node, strength.recip()));
                    ends.push((node, open * strength, passed.iter().copied().chain(own).collect::<Vec<_>>()));
                    if strength == 1.0 {
                        break;
                    }
                    passed.push((node, (strength - 1.0).recip()));
                    open *= 1.0 - strength;
                }
            }
            ends
        };
        let tops = ends(place.home[Z], -1);
        let bottoms = ends(place.home[Z] + 1, 1);
        let mut spans = Vec::new();
        for ((top, above, upper), (bottom, below, lower)) in
            tops.iter().flat_map(|top| bottoms.iter().map(move |end| (top, end)))
        {
            let mut rows = (*top).max(if place.fluid { -REACH } else { self.rows().start })..*bottom;
            let share = above * below;
            while rows.end - rows.start < FEWEST_ROWS {
                let nearer_top = place.position[Z] < (rows.start + rows.end) as f64 / 2.0;
                if nearer_top && rows.start > self.rows().start { rows.start -= 1 } else { rows.end += 1 }
            }
            let changes = upper.iter().chain(lower).map(|&(node, relative)| (node, share * relative)).collect();
            spans.push(Span { rows, share, changes });
        }
        spans
    }

    /// The weights along z on a location, within `rows` and on the place's side of a sea bed.
    ///
    /// The sea surface is a mirror, in which the vertical displacement is even and all else is odd.
    pub fn vertical_weights(
        &self,
        location: Location,
        place: &Place,
        rows: &Range<isize>,
        sampling: Sampling,
    ) -> Vec<(isize, f64)> {
        let [x, y, z] = place.home;
        let mirror = place.fluid && self.own.has_free_surface();
        let usable = |row: &isize| {
            let on_grid = self.rows().contains(&if mirror { (*row).max(-1 - row) } else { *row });
            on_grid && rows.contains(row) && self.own.is_fluid([x, y, (*row).max(-1 - row)]) == place.fluid
        };
        let [above, below] = [-1, 1].map(|way| (1..).map(|k| z + way * k).take_while(usable).count() as isize);
        let nodes = isize::from(location.on_nodes(Z));
        let mut weights = axis_weights(location, Z, z - above..z + below + 1 + nodes, place.position[Z], sampling);
        for (row, weight) in weights.iter_mut().filter(|tap| mirror && tap.0 < 0) {
            (*row, *weight) = if nodes == 1 { (-*row, *weight) } else { (-1 - *row, -*weight) };
        }
        weights
    }

    /// Whether, within these rows, the columns that weights reach around `home` differ in where they are fluid.
    pub fn has_staircase(&self, home: Index, rows: Range<isize>) -> bool {
        let rows = rows.start.max(0) as usize..(rows.end as usize).min(self.own.grid().cells()[Z]);
        let profile = |x: isize, y: isize| &self.own.phases([home[X] + x, home[Y] + y])[rows.clone()];
        let reach = REACH / 2 + 1;
        let sideways = if self.own.grid().dimension() == 3 { reach } else { 0 };
        self.own.has_fluid() && (-reach..=reach).any(|x| (-sideways..=sideways).any(|y| profile(x, y) != profile(0, 0)))
    }
}
