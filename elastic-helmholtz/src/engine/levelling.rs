//! Level rows in place of gently sloping ones, for grids that are too coarse to tell them apart.

use elastic_operator::{Medium, Rock, Shape};
use mac_grid::Z;

/// The limits of the slope, and of the share by which a cell's height differs from its row's mean.
const GENTLE: [f64; 2] = [0.2, 0.25];
/// The anisotropy that may be dropped, over the shear modulus. Averaging across a gradient leaves far less.
const WEAK: f64 = 0.1;

/// The medium with level rows of the mean heights, if its own are gentle and its rock is all but isotropic. Its operator
/// takes under half the time.
pub(super) fn levelled(medium: &Medium) -> Option<Medium> {
    let (grid, depth) = (medium.grid(), medium.grid().cells()[Z]);
    let (places, mut means) = (0..grid.cell_count(), vec![0.0; depth]);
    places.clone().find(|&place| medium.shape(place) != Shape::LEVEL)?;
    places
        .clone()
        .for_each(|place| means[place % depth] += medium.shape(place).stretch * depth as f64 / places.len() as f64);
    let is_gentle = |place: usize| {
        let (Shape { stretch, slopes: [x, y], .. }, rock) = (medium.shape(place), medium.rock(place));
        let excess = rock.zip(Rock::from(rock.vertical()), |own, isotropic| (own - isotropic).norm());
        let weak = [excess.normal, excess.coupling, excess.shear]
            .as_flattened()
            .iter()
            .all(|&excess| excess <= WEAK * rock.shear[1].norm());
        weak && x.hypot(y) < GENTLE[0] && (stretch / means[place % depth] - 1.0).abs() < GENTLE[1]
    };
    let width = |axis: usize, i: usize| medium.widths(axis)[i] * if axis == Z { means[i] } else { 1.0 };
    places
        .into_iter()
        .all(is_gentle)
        .then(|| Medium::new(grid, width, |n| medium.cells()[grid.nearest_cell(n)]).ok())?
}
