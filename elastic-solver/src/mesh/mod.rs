//! The computational grid for one frequency: the model's box, perhaps resampled, with rows that follow the ground, inside
//! absorbing layers. It is a stack of blocks, whose columns double in width from each to the next below.

mod absorbers;
mod advice;
mod averaging;
mod block;
mod column;
mod cut_cells;
mod estimate;
mod findings;
mod geometry;
mod jumps;
mod resampling;
mod rows;
mod setting;
mod sizing;
mod slanted;
mod stacking;
mod steep;
mod strata;
mod thickening;
mod uncut;
mod walls;
mod window;

use std::ops::Range;
use std::sync::Arc;

use elastic_operator::Medium;
use mac_grid::{X, Y, Z};
use serde::{Deserialize, Serialize};

pub(crate) use self::block::{MeshBlock, Units};
pub(crate) use self::findings::Findings;
pub(crate) use self::jumps::column_shares;
use self::resampling::Cut;
use self::rows::snapped;
pub use self::setting::Frequency;
pub(crate) use self::setting::Setting;
use self::sizing::Fineness;
use crate::checks::require;
use crate::stack::{Joint, Slabs, Stack};
use crate::{Error, Model, Ranks};

/// Grids with fewer points in the shortest wavelength give errors of order one, and are refused.
pub const LEAST_POINTS: f64 = 4.0;
/// The most cells on one rank, layers included, so that their unknowns can be numbered in 32 bits.
pub(crate) const MOST_CELLS: f64 = 5e8;
/// The most on all ranks together, which is about the most that a grid has.
const MOST_SHARED_CELLS: f64 = 2e9;

/// Relaxation smooths cells down to about this height over their width. Flatter ones are also relaxed in lines.
pub(crate) const FLATTEST: f64 = 0.45;

/// Two cells merge unless they would be wider than this many of the coarser grid's own, which is about the square root of 2.
pub(crate) const WIDEST: f64 = 1.45;

/// In 3D, merged rows may be so many times too tall, if that saves each column a whole SIMD block of padding. That is a
/// quarter to a half of a coarse grid.
pub(crate) const LENIENCES: [f64; 5] = [1.0, 1.1, 1.2, 1.3, 1.4];

/// A contact is strong if its shear moduli differ by over this ratio.
pub(crate) const STRONG: f64 = 4.0;
/// Up to this ratio the plain cycle is the faster one, unless such contacts have rows of their own.
const SEVERE: f64 = 9.0;

/// What solving the model's columns decided about a mesh. It is made again more quickly from these.
#[derive(Clone, Debug, Default, Deserialize, Serialize)]
pub(crate) struct Choices {
    fineness: Option<Fineness>,
    /// For the two sides along x and y.
    has_backward_waves: Option<[[bool; 2]; 2]>,
    pub findings: Findings,
}

pub(crate) struct Mesh {
    pub setting: Arc<Setting>,
    pub choices: Choices,
    /// Top first.
    pub blocks: Vec<MeshBlock>,
    pub stack: Stack,
    /// This rank's slabs of that, on which its fields lie.
    pub held: Stack,
    /// The distances along x from the model's corner of the points that it can place, if it is [filled](Mesh::fill) only for some.
    pub known: Option<Range<f64>>,
    /// The least speed over size, in 1/s, of the cells that are larger than even ones. At a frequency, it gives their points a
    /// wavelength.
    large_cells_rate: f64,
    /// Whether a side has backward guided waves, and less of a buffer than they need.
    has_short_buffer: bool,
    /// Whether its rows were made to end on a strong contact.
    has_strong_strata: bool,
}

impl Mesh {
    /// Its blocks are yet to be [filled](Mesh::fill).
    pub fn new(setting: Setting, choices: Choices) -> Result<Self, Error> {
        let setting = Arc::new(setting);
        let Cut { whole, fineness, has_strong_strata } = Cut::new(&setting, &choices)?;
        let stack = Stack::single(whole.grid(), whole.waves());
        let mut mesh = Self {
            setting,
            choices,
            held: stack.clone(),
            stack,
            known: None,
            large_cells_rate: f64::INFINITY,
            has_short_buffer: false,
            has_strong_strata,
            blocks: vec![whole],
        };
        let speeds = mesh.choices.findings.recall("speeds", || mesh.row_speeds());
        mesh.check_resolution(&speeds)?;
        let whole = mesh.blocks.remove(0);
        let has_backward_waves = *mesh.choices.has_backward_waves.get_or_insert_with(|| whole.backward_waves());
        mesh.choices.fineness = Some(fineness);
        let surround = whole.surround(has_backward_waves);
        let spans = mesh.choices.findings.recall("blocks", || stacking::spans(&whole, &speeds, &surround));
        for (number, span) in spans.iter().enumerate() {
            let mut block = whole.part(number, span.clone());
            let absorbers = surround.absorbers(number, spans.len());
            let axes = mesh.setting.model.grid().cells.axes();
            axes.iter().for_each(|&axis| block.add_layers(axis, &absorbers[axis]));
            block.enclose(axes)?;
            mesh.has_short_buffer |= absorbers.iter().flatten().any(|absorber| absorber.is_short);
            mesh.blocks.push(block);
        }
        mesh.stack = stack_of(&mesh.blocks);
        mesh.held = mesh.stack.clone();
        mesh.check_resolution(&speeds)?;
        Ok(mesh)
    }

    /// The same grid, layers and units, to be filled with another model of the same ground.
    pub fn holding(mut self, model: &Model) -> Result<Self, Error> {
        self.setting = Arc::new(self.setting.holding(model, &self.choices.findings)?);
        let speeds = self.choices.findings.recall("held speeds", || self.row_speeds());
        self.check_resolution(&speeds)?;
        Ok(self)
    }

    /// Finds what its cells are made of: all, or only those that the points at these distances along x need.
    pub fn fill(&mut self, known: Option<Range<f64>>) {
        for block in &mut self.blocks {
            block.fill(known.as_ref());
            block.find_phases(known.as_ref());
            if !Arc::ptr_eq(&block.setting, &self.setting) {
                block.setting = self.setting.clone();
                block.refill();
            }
        }
        self.known = known;
    }

    /// The same for one of the `ranks` that hold its blocks in these `slabs`.
    pub fn cut(self, ranks: &Ranks, slabs: &[Slabs]) -> Self {
        Self { held: self.stack.cut(ranks, slabs), ..self }
    }

    pub fn ranks(&self) -> &Ranks {
        self.held.ranks()
    }

    pub fn top(&self) -> &MeshBlock {
        &self.blocks[0]
    }

    /// The speed of the slowest wave in each of the solid's rows; none if no cell can be larger than an even one.
    fn row_speeds(&self) -> Vec<f64> {
        let rows = &self.top().geometry.rows;
        let model = &self.setting.model;
        let is_needed = !rows.are_even() || self.setting.options.allows_blocks();
        if is_needed { rows.least_by_row(model, &|place| model.speeds(place)[0]) } else { Vec::new() }
    }

    /// For these [speeds](Self::row_speeds).
    fn check_resolution(&mut self, speeds: &[f64]) -> Result<(), Error> {
        let rates = self.blocks.iter().flat_map(|MeshBlock { number, geometry, .. }| {
            let width = if *number > 0 { geometry.column_width() } else { 0.0 };
            let own = speeds.iter().zip(geometry.rows.water..).filter(|(_, row)| geometry.span.contains(row));
            own.map(move |(speed, row)| {
                let thickness = geometry.rows.thickness(row as isize);
                speed / width.max(if snapped(thickness) > 1.0 { thickness * geometry.spacing[Z] } else { 0.0 })
            })
        });
        self.large_cells_rate = rates.fold(f64::INFINITY, f64::min);
        let hertz = self.setting.frequency.hertz;
        require!(
            self.points_per_wavelength(hertz) >= LEAST_POINTS * (1.0 - 1e-9),
            "frequency",
            "{}",
            self.resolution_advice(hertz)
        );
        Ok(())
    }

    /// Whether a field on one is a field on the other.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_alike = |(own, other): (&MeshBlock, &MeshBlock)| own.geometry.widths == other.geometry.widths;
        self.stack.grids == other.stack.grids
            && self.held.slabs[0].slabs == other.held.slabs[0].slabs
            && self.top().units.modulus == other.top().units.modulus
            && self.blocks.iter().zip(&other.blocks).all(is_alike)
    }

    /// The top block's columns and the rows of all, with the absorbing layers.
    pub fn padded_shape(&self) -> Vec<usize> {
        let mut shape = self.top().grid().shape();
        shape.pop();
        shape.push((0..self.blocks.len()).map(|block| self.stack.own_rows(block)).sum());
        shape
    }

    /// Whether any two solid cells that share a face differ so much that multigrid must allow for it. A void is the
    /// utmost of that.
    pub fn has_strong_contrasts(&self) -> bool {
        self.setting.model.voids.is_some()
            || self.blocks.iter().any(|block| block.has_contrast(if self.has_strong_strata { STRONG } else { SEVERE }))
    }

    /// Whether each of the model's cells goes on beyond its sides.
    pub fn continued_cells(&self) -> Vec<bool> {
        let mut marks = vec![false; self.setting.model.vs.len()];
        self.blocks.iter().for_each(|block| block.mark_continued(&mut marks));
        marks
    }

    /// Those of the slabs that are held.
    pub fn media(&self) -> Result<Vec<Medium>, Error> {
        let media = self.blocks.iter().zip(&self.held.slabs).map(|(block, slab)| block.medium(slab)).collect();
        self.ranks().agree(self.setting.model.check_reads().and(media))
    }
}

fn stack_of(blocks: &[MeshBlock]) -> Stack {
    let joint = |pair: &[MeshBlock; 2]| {
        let [upper, lower] = pair.each_ref().map(|block| [X, Y].map(|axis| &block.geometry.widths[axis][..]));
        Arc::new(Joint::new(pair[0].grid(), upper, lower))
    };
    Stack::whole(
        blocks.iter().map(MeshBlock::grid).collect(),
        blocks.array_windows().map(joint).collect(),
        blocks[0].waves(),
    )
}
