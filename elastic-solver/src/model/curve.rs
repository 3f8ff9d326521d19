//! The depth of the ground or of a sea bed, on a horizontal lattice.

use mac_grid::{X, Y};
use serde::{Deserialize, Serialize};

/// Depths in metres below the model's top. Positions are distances from its corner.
#[derive(Clone, Debug, Deserialize, PartialEq, Serialize)]
pub(crate) struct Curve {
    /// In C order.
    pub depths: Vec<f64>,
    pub counts: [usize; 2],
    pub spacing: [f64; 2],
    /// The first point's position, in steps.
    pub start: f64,
}

impl Curve {
    /// The depth at a point of the lattice. Past its edge the curve goes straight on.
    fn extended(&self, n: [isize; 2]) -> f64 {
        for axis in [X, Y] {
            let edge = n[axis].clamp(0, self.counts[axis] as isize - 1);
            if edge != n[axis] {
                let at = |i: isize| self.extended(if axis == X { [i, n[Y]] } else { [n[X], i] });
                let inside = (edge - (n[axis] - edge).signum()).clamp(0, self.counts[axis] as isize - 1);
                return at(edge) + (n[axis] - edge).abs() as f64 * (at(edge) - at(inside));
            }
        }
        self.depths[n[X] as usize * self.counts[Y] + n[Y] as usize]
    }

    /// The point before a position along each axis, and the share of a step past it.
    fn around(&self, position: [f64; 2]) -> [(isize, f64); 2] {
        [X, Y].map(|axis| {
            let steps = if self.counts[axis] == 1 { 0.0 } else { position[axis] / self.spacing[axis] - self.start };
            (steps.floor() as isize, steps - steps.floor())
        })
    }

    /// By cubic interpolation.
    pub fn at(&self, position: [f64; 2]) -> f64 {
        let [(x, along_x), (y, along_y)] = self.around(position);
        let cubic = |t: f64, at: &dyn Fn(isize) -> f64| {
            let own = at(0);
            let others = [
                (-1, -t * (t - 1.0) * (t - 2.0) / 6.0),
                (1, -(t + 1.0) * t * (t - 2.0) / 2.0),
                (2, (t + 1.0) * t * (t - 1.0) / 6.0),
            ];
            // As differences, so that a level curve is exact.
            others.iter().filter(|_| t != 0.0).fold(own, |sum, &(by, weight)| sum + weight * (at(by) - own))
        };
        cubic(along_x, &|dx| cubic(along_y, &|dy| self.extended([x + dx, y + dy])))
    }

    /// How far other ways to interpolate could differ near a position.
    pub fn doubt(&self, position: [f64; 2]) -> f64 {
        let [(x, _), (y, _)] = self.around(position);
        let bend = |[x, y]: [isize; 2], [dx, dy]: [isize; 2]| {
            (self.extended([x - dx, y - dy]) - 2.0 * self.extended([x, y]) + self.extended([x + dx, y + dy])).abs()
        };
        [[x, y], [x + 1, y + 1]].iter().map(|&n| (bend(n, [1, 0]) + bend(n, [0, 1])) / 4.0).fold(0.0, f64::max)
    }

    /// Every `step`th point, up to the first that lies on the last or past it. There the curve goes on level.
    pub fn thinned(&self, step: usize) -> Self {
        let counts = self.counts.map(|count| (count - 1).div_ceil(step) + 1);
        let depth = |place: usize| {
            let [x, y] = [place / counts[Y], place % counts[Y]].map(|i| i * step);
            self.depths[x.min(self.counts[X] - 1) * self.counts[Y] + y.min(self.counts[Y] - 1)]
        };
        let depths = (0..counts[X] * counts[Y]).map(depth).collect();
        Self { depths, counts, spacing: self.spacing.map(|own| own * step as f64), start: self.start }
    }

    /// The most that a point strays from the mean of the two that lie `reach` steps from it along an axis.
    pub fn sag(&self, reach: usize) -> f64 {
        let along = |axis: usize| {
            let stride = if axis == X { self.counts[Y] } else { 1 };
            let is_inner = move |place: &usize| {
                (reach..self.counts[axis].saturating_sub(reach)).contains(&(place / stride % self.counts[axis]))
            };
            (0..self.depths.len()).filter(is_inner).map(move |place| {
                let mean = (self.depths[place - reach * stride] + self.depths[place + reach * stride]) / 2.0;
                (self.depths[place] - mean).abs()
            })
        };
        along(X).chain(along(Y)).fold(0.0, f64::max)
    }

    /// The least and the greatest depth.
    pub fn range(&self) -> [f64; 2] {
        self.depths
            .iter()
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &depth| [low.min(depth), high.max(depth)])
    }

    pub fn position(&self, place: usize) -> [f64; 2] {
        [X, Y].map(|axis| {
            ([place / self.counts[Y], place % self.counts[Y]][axis] as f64 + self.start) * self.spacing[axis]
        })
    }

    /// The places of the next points along x and y, where there are any.
    fn next(&self, place: usize) -> [Option<usize>; 2] {
        let [nx, ny] = self.counts;
        [(place / ny + 1 < nx).then_some(place + ny), (place % ny + 1 < ny).then_some(place + 1)]
    }

    /// The steepest slope, and where it is.
    pub fn steepest(&self) -> (f64, [f64; 2]) {
        let slope = |place: usize| {
            let along = |axis: usize| {
                self.next(place)[axis].map_or(0.0, |next| (self.depths[next] - self.depths[place]) / self.spacing[axis])
            };
            (along(X).hypot(along(Y)), self.position(place))
        };
        (0..self.depths.len()).map(slope).fold((0.0, [0.0; 2]), |most, own| if own.0 > most.0 { own } else { most })
    }

    /// Lets whatever is steeper than `slope` along an axis slump, as scree does. The volume stays the same.
    pub fn slumped(mut self, slope: f64) -> Self {
        // The slump of a cliff spreads like heat, so its sweeps go with the square of its height in cells.
        const MOST_SWEEPS: usize = 5000;
        for _ in 0..MOST_SWEEPS {
            let mut settled = true;
            for (place, axis) in (0..self.depths.len()).flat_map(|place| [(place, X), (place, Y)]) {
                let Some(next) = self.next(place)[axis] else { continue };
                let fall = self.depths[next] - self.depths[place];
                let limit = slope * self.spacing[axis];
                if fall.abs() > 1.02 * limit {
                    let slide = (fall - limit.copysign(fall)) / 2.0;
                    self.depths[place] += slide;
                    self.depths[next] -= slide;
                    settled = false;
                }
            }
            if settled {
                break;
            }
        }
        self
    }
}
