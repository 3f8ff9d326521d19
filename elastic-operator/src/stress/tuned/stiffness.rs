//! Everything of the operator but its inertia, which shifted operators share.

use std::sync::Arc;

use stencil_core::Real;

use super::geometry::Geometry;
use super::matrix::Couplings;
use super::moduli::Moduli;
use super::slopes::Slopes;
use crate::Medium;
use crate::stress::terms::Catalogue;

pub(super) struct Stiffness<T: Real> {
    pub moduli: Arc<Moduli>,
    pub geometry: Geometry<T>,
    /// Of the level terms.
    pub couplings: Arc<Couplings>,
    pub slopes: Option<Slopes<T>>,
    /// Of each cell; empty if all are 1.
    pub stretches: Arc<[f64]>,
}

impl<T: Real> Stiffness<T> {
    pub fn new(medium: &Medium) -> Self {
        let grid = medium.grid();
        let terms = Catalogue::of(medium.grid().dimension()).level();
        let pairings: Vec<_> = terms.iter().map(|term| term.pairing(grid)).collect();
        let moduli = Arc::new(Moduli::new::<T>(medium));
        Self {
            slopes: Slopes::new(medium, moduli.is_complex),
            moduli,
            geometry: Geometry::new(medium, terms),
            couplings: Arc::new(Couplings::new(grid, &pairings)),
            stretches: medium.shapes.iter().map(|shape| shape.stretch).collect(),
        }
    }

    /// The same in the precision `U`, with these `moduli`.
    pub fn converted<U: Real>(&self, medium: &Medium, moduli: Arc<Moduli>) -> Stiffness<U> {
        Stiffness {
            moduli,
            geometry: Geometry::new(medium, Catalogue::of(medium.grid().dimension()).level()),
            couplings: self.couplings.clone(),
            slopes: self.slopes.as_ref().map(|slopes| slopes.converted(medium)),
            stretches: self.stretches.clone(),
        }
    }
}
