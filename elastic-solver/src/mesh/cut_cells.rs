//! The cells on the walls of voids.
//!
//! A cell that a wall cuts keeps its solid's share of the mass and of the stiffness. For SH waves that is all. The staggered
//! scheme has no shear stress at any corner that touches a void, so the teeth of a slanted wall would hang on it as dead
//! weight. A *skin* of light cells in the notches between them joins them up. The constants were measured on round tunnels.

use mac_grid::{Grid, Index, step};

use crate::Waves;

/// A cell with less solid than this is void: for SH waves, and for others.
const LEAST_SOLID: [f32; 2] = [0.02, 0.2];
/// The share of its mass that a cell has if it is all skin.
const SKIN_MASS: f32 = 0.02;
/// That which a whole cell keeps if it is a tooth, with voids beside it along two axes.
const TOOTH_MASS: f32 = 0.7;

/// What a cell keeps of its rock.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct CutCell {
    pub mass: f32,
    /// Zero in a void.
    pub stiffness: f32,
    /// For one that is all skin, the axis and the way to the cell whose rock it has.
    pub donor: Option<(u8, i8)>,
}

/// Whether a cell with this share of matter is taken as a void, before it gets any skin.
pub(super) fn is_hollow(waves: Waves, matter: f64) -> bool {
    (matter as f32) < LEAST_SOLID[usize::from(waves != Waves::Sh)]
}

/// For the cells of a grid. `matter` has each one's share that is no void, and zero if it [is hollow](is_hollow).
pub(super) fn cut_cells(
    grid: Grid,
    waves: Waves,
    matter: &[f32],
    is_solid: &(dyn Fn(Index) -> bool + Sync),
) -> Vec<CutCell> {
    let at = |n: Index| matter[grid.nearest_cell(n)];
    let axes = if waves == Waves::Sh { &[] } else { grid.axes() };
    let sides: Vec<(usize, isize)> = axes.iter().flat_map(|&axis| [(axis, -1), (axis, 1)]).collect();
    let pairs = sides.iter().flat_map(|&first| sides.iter().map(move |&second| [first, second]));
    let corners: Vec<_> = pairs.filter(|[first, second]| first.0 < second.0).collect();
    grid.map_cells(&|n| {
        let own = at(n);
        let mut cell = CutCell { mass: own, stiffness: own, donor: None };
        for &[(a, way_a), (b, way_b)] in &corners {
            let beside = [step(n, a, way_a), step(n, b, way_b)];
            let opposite = [step(n, a, -way_a), step(n, b, -way_b), step(step(n, a, -way_a), b, -way_b)];
            let notch = at(beside[0]).min(at(beside[1]));
            // A skin must not weld a narrow crack.
            if notch > cell.stiffness && opposite.into_iter().all(|m| at(m) < notch) && beside.into_iter().all(is_solid)
            {
                cell.stiffness = notch;
                cell.donor = (own == 0.0).then_some((a as u8, way_a as i8));
                cell.mass = own.max(SKIN_MASS);
            }
            if own == 1.0 && beside.map(at) == [0.0; 2] {
                cell.mass = TOOTH_MASS;
            }
        }
        cell
    })
}
