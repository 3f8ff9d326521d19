//! A folder of results: whose it is, what is in it, and how it resumes.

mod fingerprint;
mod ledger;
mod record;
mod report;
mod store;

pub(crate) use self::fingerprint::digest;
pub(crate) use self::ledger::Ledger;
pub(crate) use self::record::{Entry, Record};
pub(crate) use self::store::{Claim, Store, check_folder, files};
