//! The operator of a stack, from those of its blocks.

use std::sync::Arc;

use elastic_operator::{Medium, Operator, Scheme};
use stencil_core::{KrylovVector, LinearOperator, Real};

use super::{Stack, Stacked, Width};

/// One operator for each block.
#[derive(Clone)]
pub(crate) struct Operators<T: Real> {
    pub stack: Stack,
    pub blocks: Vec<Arc<Operator<T>>>,
}

impl<T: elastic_operator::Precision> Operators<T> {
    pub fn new(stack: Stack, media: &[Medium], scheme: Scheme) -> Self {
        Self { stack, blocks: media.iter().map(|medium| Arc::new(Operator::new(medium, scheme))).collect() }
    }
}

impl<T: Real> Operators<T> {
    /// The same in another precision, where each is `convert(operator, its medium)`.
    pub fn converted<U: Real>(
        &self,
        media: &[Medium],
        convert: fn(&Operator<T>, &Medium) -> Operator<U>,
    ) -> Operators<U> {
        let blocks = self.blocks.iter().zip(media).map(|(block, medium)| Arc::new(convert(block, medium)));
        Operators { stack: self.stack.clone(), blocks: blocks.collect() }
    }

    /// Their joint action on vectors of one width.
    pub fn on(&self, width: Width) -> Arc<StackOperator<T>> {
        let blocks = self.blocks.iter().map(|block| width.operator(block)).collect();
        Arc::new(StackOperator { stack: self.stack.clone(), width, blocks })
    }
}

pub(crate) struct StackOperator<T: Real> {
    stack: Stack,
    width: Width,
    blocks: Vec<Arc<dyn LinearOperator<T>>>,
}

impl<T: Real> StackOperator<T> {
    /// For single fields on a stack of one block.
    pub fn single(stack: &Stack, operator: impl LinearOperator<T> + 'static) -> Arc<Self> {
        Arc::new(Self { stack: stack.clone(), width: Width::Single, blocks: vec![Arc::new(operator)] })
    }
}

impl<T: Real> LinearOperator<T, Stacked<T>> for StackOperator<T> {
    fn size(&self) -> usize {
        self.stack.size(self.width)
    }

    fn new_vector(&self) -> Stacked<T> {
        self.stack.zeros(self.width)
    }

    fn fill_ghosts(&self, x: &mut Stacked<T>) {
        self.stack.fill(self.width, x);
    }

    fn apply(&self, out: &mut Stacked<T>, x: &Stacked<T>) {
        for (k, block) in self.blocks.iter().enumerate() {
            block.apply(&mut out.pieces_mut()[k], &x.pieces()[k]);
        }
        self.stack.fold(self.width, out);
    }

    fn residual(&self, out: &mut Stacked<T>, rhs: &Stacked<T>, x: &Stacked<T>) {
        for (k, block) in self.blocks.iter().enumerate() {
            block.residual(&mut out.pieces_mut()[k], &rhs.pieces()[k], &x.pieces()[k]);
        }
        self.stack.fold(self.width, out);
    }
}
