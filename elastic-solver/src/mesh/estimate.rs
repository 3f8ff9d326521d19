//! The grid's error for a survey, from the layers under it.

use std::f64::consts::TAU;

use elastic_operator::Scheme;
use mac_grid::{X, Y, Z};

use super::Mesh;
use super::column::{Column, Line};
use crate::points::Place;
use crate::{Mechanism, Shot, Waves};

/// Without a survey, receivers reach this share of the model's length.
const SPREAD_SHARE: f64 = 0.5;
/// A source within the first share of a wavelength of its receivers' depth is tried the second share below them. Otherwise
/// the spectrum hardly decays, and the error at the source itself leaks to all offsets.
const APART: [f64; 2] = [0.08, 0.2];

impl Mesh {
    /// The relative error that the grid would have if the ground under the middle shot and its receivers were level
    /// layers. Without shots, or for a plane wave, it is that of waves along the ground in the middle of the model.
    pub fn estimated_error(&self, shots: &[Shot]) -> Option<f64> {
        if !matches!(self.setting.scheme, Scheme::Stress { .. }) || self.stack.waves == Waves::Sh {
            return None;
        }
        let top = self.top();
        let rows = &self.top().geometry.rows;
        let shot = shots.get(shots.len() / 2).filter(|shot| !shot.source.has_plane_wave());
        let force = match shot.map(|shot| shot.source.mechanism()) {
            Some(Mechanism::Force(force)) if force.iter().any(|&part| part != 0.0) => {
                let (across, down) = force.split_at(force.len() - 1);
                let parts = [across.iter().fold(0.0, |sum: f64, part| sum.hypot(*part)), down[0].abs()];
                Some(parts.map(|part| part / parts[0].max(parts[1])))
            }
            _ => None,
        };
        let (places, offsets) = shot.and_then(|shot| self.spread(shot)).unwrap_or_else(|| {
            let lengths = [X, Y].map(|axis| self.setting.model.grid().length(axis));
            let [x, y] = lengths.map(|length| length / 2.0);
            let ground = self.place_on([x, y, rows.at([x, y])[1]], crate::model::Side::Below);
            let longest = lengths[..self.setting.dimension() - 1].iter().copied().fold(0.0, f64::max);
            ([ground; 3], [0.0, SPREAD_SHARE * longest])
        });
        let cells = self.setting.model.grid().cells.cells();
        let number = |place: &Place| {
            let geometry = &self.block(place).geometry;
            [X, Y].map(|axis| {
                let distance = (place.position[axis] - geometry.corner[axis] as f64) * geometry.spacing[axis];
                ((distance / self.setting.model.grid().spacing[axis]) as usize).min(cells[axis] - 1)
            })
        };
        let columns = top.unlike_columns(places.iter().map(number), X);
        // The trial's force stirs eddies in a fluid, which no shot does, so one end must be in a solid.
        let in_water = places[0].fluid && places[1].fluid;
        if in_water || !columns.iter().all(|column| column.can_be_tried(top)) {
            return None;
        }
        let error = |column: &Column| {
            // Points keep their rows, and so their side of the sea bed.
            let guides = rows.at(column.centre(top));
            let row = |place: &Place| place.position[Z] - self.block(place).geometry.corner[Z] as f64;
            let mut depths = [0, 1].map(|k| rows.depth(row(&places[k]), guides));
            let wavelength = TAU / column.wavenumber();
            if (depths[0] - depths[1]).abs() < APART[0] * wavelength {
                depths[0] = (depths[1] + APART[1] * wavelength).min(self.setting.model.grid().length(Z));
            }
            column.trial(Line { depths, force, offsets }, top.geometry.spacing[X]).error(top).ok()
        };
        let squares: f64 = columns.iter().map(|column| Some(error(column)?.powi(2))).sum::<Option<f64>>()?;
        Some((squares / columns.len() as f64).sqrt()).filter(|error| error.is_finite())
    }

    /// A shot's source, its middle and its furthest receiver, and its least and greatest distance in metres.
    fn spread(&self, shot: &Shot) -> Option<([Place; 3], [f64; 2])> {
        let source = shot.source.position();
        let distance = |position: &[f64]| position.iter().zip(source).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        let mut receivers: Vec<(f64, &[f64])> =
            shot.receivers.iter().map(|own| (distance(own.position()), own.position())).collect();
        receivers.sort_by(|a, b| a.0.total_cmp(&b.0));
        let nearest = receivers.first()?;
        let furthest = receivers.last()?;
        let [source, middle, last] =
            [source, receivers[receivers.len() / 2].1, furthest.1].map(|own| self.place("", own).ok());
        Some(([source?, middle?, last?], [nearest.0, furthest.0]))
    }
}
