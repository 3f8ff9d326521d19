//! A linear reading of a field, whose weights may depend on the model.

use coarse_direct::Entries;
use elastic_operator::Rock;
use mac_grid::Index;
use stencil_core::{C64, KrylovVector};

use crate::stack::{Field, Stack, Width};

/// Places in a block's piece of a field, and their weights.
pub(super) type Weights = Vec<(usize, f64)>;

/// The derivative of something with respect to the rock of one cell.
#[derive(Clone, Copy)]
pub(super) struct CellGradient {
    pub block: usize,
    pub cell: Index,
    pub gradient: Rock,
}

/// How a part's scale changes with one cell: by `factor` times the product of the gradient and the cell's change, or if
/// `real`, times the real part of that.
#[derive(Clone)]
pub(super) struct Dependence {
    pub of_cell: CellGradient,
    pub factor: C64,
    pub real: bool,
}

#[derive(Clone)]
pub(super) struct Part {
    /// The one that its weights lie in.
    pub block: usize,
    pub scale: C64,
    pub weights: Weights,
    pub dependences: Vec<Dependence>,
}

impl Part {
    fn read(&self, field: &Field) -> C64 {
        let piece = &field.pieces()[self.block];
        self.weights.iter().map(|&(place, weight)| weight * piece.get(place)).sum()
    }

    fn inject(&self, field: &mut Field, strength: C64) {
        let piece = &mut field.pieces_mut()[self.block];
        self.weights.iter().for_each(|&(place, weight)| piece.add(place, weight * strength));
    }

    fn change(&self, of_cell: &impl Fn(usize, Index) -> Rock) -> C64 {
        let one = |Dependence { of_cell: own, factor, real }: &Dependence| {
            let product = own.gradient.dot(&of_cell(own.block, own.cell));
            factor * if *real { product.re.into() } else { product }
        };
        self.dependences.iter().map(one).sum()
    }

    /// Multiplies it by `factor`, which has this `gradient` with respect to a cell, if any.
    pub fn times(mut self, factor: C64, gradient: Option<CellGradient>) -> Self {
        self.dependences.iter_mut().for_each(|dependence| dependence.factor *= factor);
        self.dependences.extend(gradient.map(|of_cell| Dependence { of_cell, factor: self.scale, real: false }));
        Self { scale: self.scale * factor, ..self }
    }
}

/// A receiver, or transposed, a source. That they are the same makes reciprocity exact.
#[derive(Clone, Default)]
pub(crate) struct Probe(pub(super) Vec<Part>);

impl Probe {
    pub(super) fn times(self, factor: C64, gradient: Option<CellGradient>) -> impl Iterator<Item = Part> {
        self.0.into_iter().map(move |part| part.times(factor, gradient))
    }

    /// Only the weights that lie in a rank's own planes of its stack, at their places there. The ranks' readings add up.
    pub fn within(mut self, held: &Stack) -> Self {
        if !held.is_whole() {
            for Part { block, weights, .. } in &mut self.0 {
                weights.retain_mut(|(place, _)| held.own_place(*block, *place).map(|own| *place = own).is_some());
            }
            self.0.retain(|part| !part.weights.is_empty());
        }
        self
    }

    /// Its memory, with a few words of the allocator's for each list.
    pub fn bytes(&self) -> usize {
        fn list<T>(items: &Vec<T>) -> usize {
            items.capacity() * size_of::<T>() + 4 * size_of::<usize>()
        }
        size_of::<Self>()
            + list(&self.0)
            + self.0.iter().map(|part| list(&part.weights) + list(&part.dependences)).sum::<usize>()
    }

    pub fn read(&self, field: &Field) -> C64 {
        self.0.iter().map(|part| part.scale * part.read(field)).sum()
    }

    pub fn inject(&self, field: &mut Field, strength: C64) {
        self.0.iter().for_each(|part| part.inject(field, part.scale * strength));
    }

    /// Its weights in a vector whose pieces are laid end to end.
    pub fn entries(&self, stack: &Stack) -> Entries {
        let of_part = |part: &Part| {
            let start: usize = stack.sizes(Width::Single).take(part.block).sum();
            part.weights.iter().map(|&(place, weight)| (start + place, weight * part.scale)).collect::<Entries>()
        };
        self.0.iter().flat_map(of_part).collect()
    }

    fn dependent(&self) -> impl Iterator<Item = &Part> {
        self.0.iter().filter(|part| !part.dependences.is_empty())
    }

    /// The change in the reading of a fixed field when each cell changes by `of_cell(block, cell)`.
    pub fn read_change(&self, field: &Field, of_cell: &impl Fn(usize, Index) -> Rock) -> C64 {
        self.dependent().map(|part| part.change(of_cell) * part.read(field)).sum()
    }

    /// Adds the change in the source.
    pub fn inject_change(&self, field: &mut Field, strength: C64, of_cell: &impl Fn(usize, Index) -> Rock) {
        self.dependent().for_each(|part| part.inject(field, part.change(of_cell) * strength));
    }

    /// Visits the gradient of the real part of `weight` times the reading of a fixed field, cell by cell.
    pub fn gradient(&self, field: &Field, weight: C64, mut visit: impl FnMut(usize, Index, Rock)) {
        for (part, reading) in self.dependent().map(|part| (part, weight * part.read(field))) {
            for Dependence { of_cell, factor, real } in &part.dependences {
                let scale = if *real { (reading * factor).re.into() } else { reading * factor };
                visit(of_cell.block, of_cell.cell, of_cell.gradient.map(|member| member * scale));
            }
        }
    }
}
