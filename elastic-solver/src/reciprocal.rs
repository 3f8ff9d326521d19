//! Solving from the receivers, where they are fewer than the sources.
//!
//! The operator is symmetric, and a source's weights are the transpose of a receiver's. So a receiver's weights as a load,
//! read with a source's weights, give that receiver's datum for that source.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use stencil_core::C64;

use crate::{Options, Receiver, Scheme, Shot, Source};

/// Receivers are solved from only if they are at most this share of the sources. Bundles and pictures can use up the rest.
const FEWER: f64 = 0.75;

/// A survey turned round: one solve for each distinct receiver, which all the sources read.
///
/// [`Solver::record`](crate::Solver::record) does that unasked. This is for callers who store or share out the solves.
#[derive(Clone, Debug)]
pub struct Reciprocal {
    pub(crate) receivers: Vec<Receiver>,
    pub(crate) sources: Vec<Source>,
    /// For each shot, the numbers of its receivers.
    spreads: Vec<Arc<[usize]>>,
}

impl Reciprocal {
    /// `None` unless that saves solves. Plane waves and the paper's scheme cannot be turned round.
    pub fn of(shots: &[Shot], options: &Options) -> Option<Self> {
        if options.scheme != Scheme::Stress || shots.iter().any(|shot| shot.source.has_plane_wave()) {
            return None;
        }
        // A list that repeats its sources is there to keep a solver busy, as in a timing, so repeats do not count.
        let key = |source: &Source| {
            source.position().iter().chain(source.strengths()).map(|number| number.to_bits()).collect::<Vec<_>>()
        };
        let distinct: HashSet<_> = shots.iter().map(|shot| key(&shot.source)).collect();
        let most = (FEWER * distinct.len() as f64) as usize;
        let mut receivers = Vec::new();
        let mut numbers = HashMap::new();
        let mut spreads = Vec::new();
        for alike in shots.chunk_by(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers)) {
            let number = |receiver: &Receiver| {
                let number = *numbers.entry(receiver.key()).or_insert(receivers.len());
                receivers.extend((number == receivers.len()).then(|| receiver.clone()));
                (number < most).then_some(number)
            };
            let spread = alike[0].receivers.iter().map(number).collect::<Option<Arc<[usize]>>>()?;
            spreads.extend(std::iter::repeat_n(spread, alike.len()));
        }
        let sources = shots.iter().map(|shot| shot.source.clone()).collect();
        (!receivers.is_empty()).then_some(Self { receivers, sources, spreads })
    }

    /// The distinct receivers, in the order in which the shots first have them. Each takes one solve.
    pub fn receivers(&self) -> &[Receiver] {
        &self.receivers
    }

    /// Turns data by receiver and source into those of each shot in turn. `None` unless there is one for each such pair.
    pub fn by_shot(&self, data: &[C64]) -> Option<Vec<C64>> {
        let count = self.sources.len();
        let spreads = self.spreads.iter().enumerate();
        let turned = spreads.flat_map(|(source, spread)| spread.iter().map(move |&own| data[own * count + source]));
        (data.len() == count * self.receivers.len()).then(|| turned.collect())
    }
}
