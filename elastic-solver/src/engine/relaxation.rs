//! Vanka relaxation on a whole grid, or on one rank's slab of it.

use mac_grid::Grid;
use stencil_core::{Guess, LinearOperator, Real, Smoother, Vector};
use vanka::{Colours, Order, Vanka};

use super::twin::Twin;
use crate::ranks::Planes;
use crate::stack::{PLANNED, SOLUTION, Slab, Width};

/// With fewer planes between the edges of a slab, they would hide less time than relaxing the edges apart costs.
const FEWEST_INNER_PLANES: usize = 8;

pub(super) type Smoothers<T> = Twin<Box<dyn Smoother<T>>>;

/// For the `grid` of a slab.
pub(super) fn twinned<T: Real>(
    vanka: Vanka<T>,
    order: Order,
    (slab, grid): (&Slab, Grid),
    bundles: bool,
) -> Smoothers<T> {
    let bundled = bundles.then(|| vanka.bundled().expect(PLANNED));
    if slab.is_whole() {
        return Twin { single: Box::new(vanka), bundle: bundled.map(|own| Box::new(own) as _) };
    }
    let colours: Twin<Box<dyn Colours<T>>> =
        Twin { single: Box::new(vanka), bundle: bundled.map(|own| Box::new(own) as _) };
    colours.map(|width: Width, colours| {
        Box::new(SlabVanka { colours, order, slab: slab.clone(), layout: slab.layout(width, grid) }) as _
    })
}

/// It corrects the planes that the neighbours need first, and the rest while those are on their way.
struct SlabVanka<T: Real> {
    colours: Box<dyn Colours<T>>,
    order: Order,
    slab: Slab,
    layout: Planes,
}

impl<T: Real> SlabVanka<T> {
    fn correct(&self, x: &mut Vector<T>, residual: &Vector<T>, colour: usize) {
        // The colours are those of the whole grid.
        let colour = (colour + self.slab.first()) % 2;
        let (own, wide) = (self.slab.planes(0), self.slab.planes(1));
        let edge = |has_neighbour: bool| SOLUTION * usize::from(has_neighbour);
        let inner = own.start + edge(wide.start < own.start)..own.end.saturating_sub(edge(wide.end > own.end));
        let inner = if inner.len() < FEWEST_INNER_PLANES { own.end..own.end } else { inner };
        self.colours.correct(x, residual, colour, own.start..inner.start);
        self.colours.correct(x, residual, colour, inner.end..own.end);
        self.slab.fill(SOLUTION, (x, self.layout), &mut |x| self.colours.correct(x, residual, colour, inner.clone()));
    }
}

impl<T: Real> Smoother<T> for SlabVanka<T> {
    fn smooth(
        &self,
        operator: &dyn LinearOperator<T>,
        x: &mut Vector<T>,
        rhs: &Vector<T>,
        guess: Guess,
        scratch: &mut Vector<T>,
    ) {
        vanka::sweep(self.order, operator, [x, scratch], rhs, guess, |x, residual, colour| {
            self.correct(x, residual, colour)
        });
    }
}
