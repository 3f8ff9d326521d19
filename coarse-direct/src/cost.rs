//! What a factorisation will cost, known before anything is assembled.

use crate::tree::LEAF;

/// The predicted size and work of one triangular factor.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// Complex numbers stored.
    pub entries: f64,
    /// Complex multiply-adds to compute them.
    pub operations: f64,
    /// Complex numbers in the largest front.
    pub largest_front: f64,
}

impl Cost {
    /// For a box of grid points with `per_point` unknowns each, coupled to their nearest neighbours.
    pub fn of_box(points: [usize; 3], per_point: usize) -> Self {
        let mut cost = Self::default();
        let mut sides = points.map(|n| n.max(1) as f64);
        let mut parts = [1.0_f64; 3];
        loop {
            let unknowns = per_point as f64 * sides.iter().product::<f64>();
            let longest = (0..3).fold(0, |best, k| if sides[k] > sides[best] { k } else { best });
            let leaf = unknowns <= LEAF as f64 || sides[longest] < 2.0;
            let pivots = if leaf { unknowns } else { unknowns / sides[longest] };
            // The mean box has a neighbour on this share of its faces.
            let rim = [0, 1, 2].map(|k| 2.0 * (parts[k] - 1.0) / parts[k]);
            let boundary = per_point as f64 * (0..3).map(|k| sides[k] + rim[k]).product::<f64>() - unknowns;
            let boxes: f64 = parts.iter().product();
            cost.entries += boxes * pivots * (pivots / 2.0 + boundary);
            cost.operations += boxes * ((pivots + boundary).powi(3) - boundary.powi(3)) / 6.0;
            cost.largest_front = cost.largest_front.max((pivots + boundary).powi(2));
            if leaf {
                return cost;
            }
            sides[longest] = (sides[longest] - 1.0) / 2.0;
            parts[longest] *= 2.0;
        }
    }
}
