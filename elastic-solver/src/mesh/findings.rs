//! What reading all of a model's cells has shown, for one mesh and its plan.
//!
//! A forecast passes these on to the ranks that share its solve, which then make the same mesh and plan without that reading.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

/// By name, in the form in which they are sent.
#[derive(Debug, Default, Deserialize, Serialize)]
pub(crate) struct Findings(Mutex<BTreeMap<String, Vec<u8>>>);

impl Clone for Findings {
    fn clone(&self) -> Self {
        Self(Mutex::new(self.all().clone()))
    }
}

impl Findings {
    fn all(&self) -> MutexGuard<'_, BTreeMap<String, Vec<u8>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The one with this name, or else what `scan` finds.
    pub fn recall<T: Serialize + DeserializeOwned>(&self, name: &str, scan: impl FnOnce() -> T) -> T {
        let known = self.all().get(name).and_then(|bytes| postcard::from_bytes(bytes).ok());
        known.unwrap_or_else(|| {
            let found = scan();
            self.all().extend(postcard::to_allocvec(&found).map(|bytes| (name.to_owned(), bytes)));
            found
        })
    }
}
