//! The rows at which the columns double in width: where all waves below are long enough, and the most cells are saved.

use std::ops::Range;

use mac_grid::{X, Y, Z};
use stencil_core::simd::SEGMENT;

use super::absorbers::Surround;
use super::block::FLATTEST_MERGED;
use super::resampling::FEWEST_CELLS;
use super::thickening::GROWTH;
use super::{LENIENCES, MeshBlock, WIDEST};
use crate::points::REACH;

/// A fifth block would need rows thicker than they ever get.
const MOST_BLOCKS: usize = 4;
/// The fewest of the model's rows in the last block. The others have [`REACH`], so that a point's weights cross one joint
/// at most each way.
const FEWEST_LAST_ROWS: usize = 2;
/// Multigrid merges columns along x and y together while there are blocks, so their widths may differ only by this ratio.
const MOST_OBLONG: f64 = 1.25;
/// The share of a row's height by which its depth may stray between the nodes of wider columns, which cannot follow that.
const ROUGHEST: f64 = 0.03;
/// The share of the cells that blocks must save, in 2D and in 3D. They shrink only the finest grids, and cost a few cycles.
/// In 3D the coarse grids take most of the time, and a saving of a quarter gains nothing.
const LEAST_SAVING: [f64; 2] = [0.15, 0.3];
/// That which each further joint must save.
const FURTHER_SAVING: f64 = 0.08;

/// The rows of each block, top first. `whole` is the bare mesh of one block, and `speeds` are the slowest in the solid's rows.
pub(super) fn spans(whole: &MeshBlock, speeds: &[f64], surround: &Surround) -> Vec<Range<usize>> {
    let count = whole.geometry.rows.count;
    let earliest = earliest_tops(whole, speeds);
    let one_block = Search::new(whole, surround, 1).cells(&[0]);
    let mut best = (one_block, vec![0]);
    for joints in 1..=earliest.len() {
        let search = Search::new(whole, surround, joints + 1);
        let Some(tops) = search.cheapest(&[0], &earliest[..joints]) else { break };
        let cells = search.cells(&tops);
        if cells < (1.0 - LEAST_SAVING[whole.setting.dimension() - 2]) * one_block
            && cells < (1.0 - FURTHER_SAVING) * best.0
        {
            best = (cells, tops);
        }
    }
    best.1.push(count);
    best.1.array_windows().map(|&[top, bottom]| top..bottom).collect()
}

/// For each of the solid's rows, how many times as wide as the finest its columns and all those below may be.
///
/// Each keeps the points a wavelength of the slowest ground. Slow waves reach into fast rock, as they do for the rows'
/// heights, and the ground and the sea bed count as the slowest. No cell may become flat.
fn allowed_widening(whole: &MeshBlock, speeds: &[f64]) -> Vec<f64> {
    let geometry = &whole.geometry;
    let slowest = whole.setting.model.slowest_speed();
    let wavelength = slowest / whole.setting.highest_frequency();
    let mut allowed = Vec::new();
    let mut reaching = 1.0_f64;
    for (speed, row) in speeds.iter().zip(geometry.rows.water as isize..) {
        let height = geometry.spacing[Z] * geometry.rows.thickness(row);
        let own = reaching.min(speed / slowest);
        allowed.push(own.min(height / (FLATTEST_MERGED * geometry.column_width())));
        reaching = (own + GROWTH * height / wavelength).min(speed / slowest);
    }
    (1..allowed.len()).rev().for_each(|row| allowed[row - 1] = allowed[row - 1].min(allowed[row]));
    allowed
}

/// The first row at which each block but the top one may start.
fn earliest_tops(whole: &MeshBlock, speeds: &[f64]) -> Vec<usize> {
    let geometry = &whole.geometry;
    let setting = &whole.setting;
    let rows = &geometry.rows;
    let sideways = 0..setting.dimension() - 1;
    let is_oblong = sideways.clone().any(|axis| MOST_OBLONG * geometry.spacing[axis] < geometry.column_width());
    if !setting.options.allows_blocks() || is_oblong {
        return Vec::new();
    }
    let allowed = allowed_widening(whole, speeds);
    // Only the top block is relaxed around a fluid.
    let shear = if setting.has_fluid {
        rows.least_by_row(&setting.model, &|at| setting.model.rigidity(at))
    } else {
        Vec::new()
    };
    let dry =
        rows.water + shear.iter().rposition(|&modulus| modulus == 0.0).map_or(0, |last| last + 1) + REACH as usize;
    let earliest = |number: usize| {
        let widening = 1 << number;
        let has_columns = sideways.clone().all(|axis| geometry.overlaps[axis].len() >= widening * FEWEST_CELLS);
        let roughness = rows.roughness(widening);
        let suits = |&row: &usize| {
            let height = geometry.spacing[Z] * rows.thickness(row as isize);
            allowed[row - rows.water] >= widening as f64 && roughness * rows.following(row) <= ROUGHEST * height
        };
        (dry..rows.count).find(suits).filter(|_| has_columns)
    };
    (1..MOST_BLOCKS).map_while(earliest).collect()
}

/// Counts the cells of stacks with one number of blocks.
struct Search {
    /// Of each block, with its absorbers.
    columns: Vec<f64>,
    /// The rows of the absorbers at the top and at the bottom.
    layers: [usize; 2],
    /// Those of the model's rows, over the width of the finest columns.
    heights: Vec<f64>,
    /// The most that two of those add up to, if they merge on the second level.
    tallest_merged: f64,
}

impl Search {
    fn new(whole: &MeshBlock, surround: &Surround, blocks: usize) -> Self {
        let columns = |number: usize| {
            let absorbers = surround.absorbers(number, blocks);
            let along = |axis: usize| {
                let layers: usize = absorbers[axis].iter().map(|absorber| absorber.widths.len()).sum();
                (whole.geometry.overlaps[axis].len().div_ceil(1 << number) + layers) as f64
            };
            along(X) * along(Y)
        };
        let layers = surround.absorbers(0, blocks)[Z].each_ref().map(|absorber| absorber.widths.len());
        let geometry = &whole.geometry;
        let height = |row: usize| geometry.rows.thickness(row as isize) * geometry.spacing[Z] / geometry.column_width();
        let lenience = if whole.setting.dimension() == 3 { LENIENCES[LENIENCES.len() - 1] } else { 1.0 };
        Self {
            tallest_merged: 2.0 * WIDEST * lenience,
            columns: (0..blocks).map(columns).collect(),
            layers,
            heights: (0..geometry.rows.count).map(height).collect(),
        }
    }

    /// The nodes in depth of the block with this number, in a stack with these `tops`.
    fn nodes(&self, tops: &[usize], number: usize) -> usize {
        let bottom = tops.get(number + 1).map_or(self.heights.len() + self.layers[1], |next| next + 1);
        bottom + 1 - tops[number] + if number == 0 { self.layers[0] } else { 0 }
    }

    /// The cells of a grid with so many `nodes` in depth and the columns of a block. One field's rows are padded to whole
    /// SIMD blocks, and those of a bundle or a matrix are not. This takes the mean.
    fn padded(&self, block: usize, nodes: usize) -> f64 {
        self.columns[block] * (nodes + nodes.next_multiple_of(SEGMENT)) as f64 / 2.0
    }

    fn cells(&self, tops: &[usize]) -> f64 {
        (0..tops.len()).map(|number| self.padded(number, self.nodes(tops, number))).sum()
    }

    /// The same on multigrid's second level, where the top block's rows have merged in pairs and joined the next block.
    fn second_level_cells(&self, tops: &[usize]) -> f64 {
        let mut merged = self.layers[0];
        let mut rest = &self.heights[..tops[1]];
        while !rest.is_empty() {
            let pairs = matches!(rest, [first, second, ..] if first + second <= self.tallest_merged);
            rest = &rest[1 + usize::from(pairs)..];
            merged += 1;
        }
        let nodes = |number: usize| self.nodes(tops, number) + if number == 1 { merged } else { 0 };
        (1..tops.len()).map(|number| self.padded(number, nodes(number))).sum()
    }

    /// All the tops that give the two finest levels the fewest cells, given the first `tops` and the `earliest` of the rest.
    fn cheapest(&self, tops: &[usize], earliest: &[usize]) -> Option<Vec<usize>> {
        let Some((&first, rest)) = earliest.split_first() else { return Some(tops.to_vec()) };
        let first = first.max(tops[tops.len() - 1] + REACH as usize);
        let candidates = (first..first + SEGMENT).take_while(|top| top + FEWEST_LAST_ROWS <= self.heights.len());
        let cost = |tops: &[usize]| self.cells(tops) + self.second_level_cells(tops);
        let stacks = candidates.filter_map(|top| self.cheapest(&[tops, &[top]].concat(), rest));
        stacks.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }
}
