//! Forward and back substitution over the tree. Each front works on a small dense vector of its own.

use stencil_core::simd::BUNDLE;
use stencil_core::{Real, Vector, dispatch, dispatch_bundle};

use crate::panel::substitute;
use crate::tree::Front;

/// A solve for `W` right-hand sides, which lie side by side in each row.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a, T, const W: usize> {
    pub lower: &'a [T],
    pub upper: &'a [T],
    /// Real numbers in an entry of the factors. One only if `W` is 1 or a bundle.
    pub words: usize,
    /// The ranks at which a right-hand side is not zero, and those at which the solution is wanted, both ascending. Only the
    /// fronts between them and the root are then visited. `None` stands for all.
    pub loaded: Option<&'a [u32]>,
    pub wanted: Option<&'a [u32]>,
}

type Parts<'a, T> = [&'a mut [T]; 2];

impl<T: Real, const W: usize> Sweep<'_, T, W> {
    /// The rows of any interface follow the root's. `between` turns their right-hand side into their solution.
    pub fn run(self, root: &Front, x: &mut Vector<T>, work: &mut [T], between: &mut dyn FnMut(Parts<'_, T>)) {
        let mut interface = x.parts_mut();
        let mut interior = Self::take(root, &mut interface);
        if self.forward(root, interior.each_mut().map(|part| &mut **part), work) {
            Self::add_update(root, work, &mut interface);
        }
        between(interface.each_mut().map(|part| &mut **part));
        self.backward(root, interface.map(|part| &*part), interior, work);
    }

    /// Adds what [`Sweep::forward`] has left in the `work` space of a `child` to the vector of its `parent`.
    #[inline]
    fn add_update(child: &Front, work: &mut [T], parent: &mut Parts<'_, T>) {
        for (to, from) in parent.iter_mut().zip(Self::split(child, work).0) {
            for (&row, from) in child.in_parent.iter().zip(from[W * child.pivots.len()..].chunks_exact(W)) {
                to[W * row as usize..][..W].iter_mut().zip(from).for_each(|(to, from)| *to += *from);
            }
        }
    }

    /// Takes the rows of `front`'s subtree off the start of `x`.
    fn take<'x>(front: &Front, x: &mut Parts<'x, T>) -> Parts<'x, T> {
        x.each_mut().map(|part| part.split_off_mut(..W * (front.pivots.end - front.first)).unwrap_or_default())
    }

    /// The front's own vector, and the work space left for its children.
    fn split<'w>(front: &Front, work: &'w mut [T]) -> (Parts<'w, T>, &'w mut [T]) {
        let (own, rest) = work.split_at_mut(2 * W * front.padded_size());
        (own.split_at_mut(W * front.padded_size()).into(), rest)
    }

    /// Leaves the update for the parent at the start of `work`. Returns false, and no update, if the subtree's
    /// right-hand side is zero, as it is in most of the tree for point sources.
    fn forward(self, front: &Front, mut x: Parts<'_, T>, work: &mut [T]) -> bool {
        if self.loaded.is_some_and(|ranks| !front.holds_any(ranks)) {
            return false;
        }
        let (mut own, rest) = Self::split(front, work);
        let pivots = W * front.pivots.len();
        let mut active = false;
        own.iter_mut().for_each(|part| part.fill(T::zero()));
        if let Some([low, high]) = front.children.as_deref() {
            let x_low = Self::take(low, &mut x);
            let x_high = Self::take(high, &mut x);
            let mut collect = |child: &Front, work: &mut [T], changed: bool| {
                active |= changed;
                if changed {
                    Self::add_update(child, work, &mut own);
                }
            };
            if front.is_parallel() {
                let (first, second) = rest.split_at_mut(2 * W * low.workspace);
                let changed = rayon::join(|| self.forward(low, x_low, first), || self.forward(high, x_high, second));
                collect(low, first, changed.0);
                collect(high, second, changed.1);
            } else {
                for (child, x) in [(low, x_low), (high, x_high)] {
                    let changed = self.forward(child, x, rest);
                    collect(child, rest, changed);
                }
            }
        }
        if !active && x.iter().all(|part| part[..pivots].iter().all(T::is_zero)) {
            return false;
        }
        for (own, x) in own.iter_mut().zip(&x) {
            own[..pivots].iter_mut().zip(&**x).for_each(|(own, x)| *own += *x);
        }
        self.substitute::<false>(self.lower, front, &mut own, x);
        true
    }

    fn backward(self, front: &Front, parent: [&[T]; 2], mut x: Parts<'_, T>, work: &mut [T]) {
        if self.wanted.is_some_and(|ranks| !front.holds_any(ranks)) {
            return;
        }
        let (mut own, rest) = Self::split(front, work);
        let below =
            front.children.as_deref().map(|pair| pair.each_ref().map(|child| (child, Self::take(child, &mut x))));
        let pivots = W * front.pivots.len();
        for ((own, x), parent) in own.iter_mut().zip(&x).zip(parent) {
            own[..pivots].copy_from_slice(&x[..pivots]);
            for (to, &row) in own[pivots..].chunks_exact_mut(W).zip(&front.in_parent) {
                to.copy_from_slice(&parent[W * row as usize..][..W]);
            }
            own[W * front.size()..].fill(T::zero());
        }
        self.substitute::<true>(self.upper, front, &mut own, x);
        let (Some([(low, x_low), (high, x_high)]), own) = (below, own.map(|part| &*part)) else { return };
        if front.is_parallel() {
            let (first, second) = rest.split_at_mut(2 * W * low.workspace);
            rayon::join(|| self.backward(low, own, x_low, first), || self.backward(high, own, x_high, second));
        } else {
            self.backward(high, own, x_high, rest);
            self.backward(low, own, x_low, rest);
        }
    }

    fn substitute<const BACK: bool>(self, factor: &[T], front: &Front, own: &mut Parts<'_, T>, x: Parts<'_, T>) {
        let shape = [front.offset, front.size(), front.pivots.len()];
        let [re, im] = own;
        let _denormals = crate::flushed::<T>();
        if const { W == BUNDLE } {
            if const { T::COMPACT_WORDS == 1 } && self.words == 1 {
                dispatch_bundle!(|simd| substitute::<T, _, W, 1, BACK>(simd, factor, shape, [re, im]));
            } else {
                dispatch_bundle!(|simd| substitute::<T, _, W, 2, BACK>(simd, factor, shape, [re, im]));
            }
        } else if const { W == 1 && T::COMPACT_WORDS == 1 } && self.words == 1 {
            dispatch!(|simd| substitute::<T, _, 1, 1, BACK>(simd, factor, shape, [re, im]));
        } else {
            dispatch!(|simd| substitute::<T, _, W, 2, BACK>(simd, factor, shape, [re, im]));
        }
        for (x, own) in x.into_iter().zip([re, im]) {
            x[..W * shape[2]].copy_from_slice(&own[..W * shape[2]]);
        }
    }
}
