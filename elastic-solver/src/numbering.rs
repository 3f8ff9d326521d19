//! Numbers things in the order in which they are first met.

use std::collections::HashMap;
use std::hash::Hash;

pub(crate) struct Numbering<K, V> {
    numbers: HashMap<K, usize>,
    /// The first that was met of each key, by number.
    pub distinct: Vec<V>,
}

impl<K: Eq + Hash, V> Numbering<K, V> {
    pub fn new() -> Self {
        Self { numbers: HashMap::new(), distinct: Vec::new() }
    }

    pub fn number(&mut self, key: K, value: V) -> usize {
        *self.numbers.entry(key).or_insert_with(|| {
            self.distinct.push(value);
            self.distinct.len() - 1
        })
    }
}
