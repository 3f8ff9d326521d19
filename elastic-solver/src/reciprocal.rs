//! Solving from the receivers, where they are fewer than the sources.
//!
//! The operator is symmetric, and a source's weights are the transpose of a receiver's. So a receiver's weights as a load,
//! read with a source's weights, give that receiver's datum for that source.

use std::collections::HashMap;
use std::sync::Arc;

use stencil_core::C64;

use crate::numbering::Numbering;
use crate::{Options, Receiver, Scheme, Shot, Source};

/// Receivers are solved from only if they are at most this share of the sources. Bundles and pictures can use up the rest.
const FEWER: f64 = 0.75;

/// A survey turned round: one solve for each distinct receiver, which all the sources read.
///
/// [`Solver::record`](crate::Solver::record) does that unasked. This is for callers who store or share out the solves.
#[derive(Clone, Debug)]
pub struct Reciprocal {
    pub(crate) receivers: Vec<Receiver>,
    pub(crate) sources: Arc<[Source]>,
    /// For each shot, the numbers of its receivers.
    spreads: Vec<Arc<[usize]>>,
}

/// The distinct receivers, and the numbers of each shot's own.
type Numbered<'a> = (Vec<&'a Receiver>, Vec<Arc<[usize]>>);

/// `None` unless solving from the receivers saves solves.
fn numbered<'a>(shots: &'a [Shot], options: &Options) -> Option<Numbered<'a>> {
    if options.scheme != Scheme::Stress || shots.iter().any(|shot| shot.source.has_plane_wave()) {
        return None;
    }
    let most = (FEWER * shots.len() as f64) as usize;
    let mut receivers = Numbering::new();
    let mut spreads = Vec::new();
    for alike in shots.chunk_by(|a, b| Arc::ptr_eq(&a.receivers, &b.receivers)) {
        let number =
            |receiver: &'a Receiver| Some(receivers.number(receiver.key(), receiver)).filter(|&own| own < most);
        let spread = alike[0].receivers.iter().map(number).collect::<Option<Arc<[usize]>>>()?;
        spreads.extend(std::iter::repeat_n(spread, alike.len()));
    }
    let needed = (receivers.distinct.len() as f64 / FEWER).ceil() as usize;
    distinct_sources(shots).nth(needed.checked_sub(1)?).map(|_| (receivers.distinct, spreads))
}

/// Exact repeats of a source count once. Programs written for release 2 use a long list of them as slow work to interrupt.
fn distinct_sources(shots: &[Shot]) -> impl Iterator<Item = &Source> {
    let mut by_position: HashMap<Vec<u64>, Vec<&Source>> = HashMap::new();
    shots.iter().map(|shot| &shot.source).filter(move |source| {
        let known = by_position.entry(source.position().iter().map(|x| x.to_bits()).collect()).or_default();
        let is_new = !known.contains(source);
        known.extend(is_new.then_some(source));
        is_new
    })
}

impl Reciprocal {
    /// `None` unless that saves solves. Plane waves and the paper's scheme cannot be turned round.
    pub fn of(shots: &[Shot], options: &Options) -> Option<Self> {
        let (receivers, spreads) = numbered(shots, options)?;
        let sources = shots.iter().map(|shot| shot.source.clone()).collect();
        Some(Self { receivers: receivers.into_iter().cloned().collect(), sources, spreads })
    }

    /// The solves that it would take, without building it.
    pub(crate) fn solves(shots: &[Shot], options: &Options) -> Option<usize> {
        numbered(shots, options).map(|(receivers, _)| receivers.len())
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
