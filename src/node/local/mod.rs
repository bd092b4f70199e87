//! The store of one thread, behind `Cache`, `TtlCache` and the compat modules. Its values stay in JavaScript.

mod entry_calls;
mod json;
pub(super) mod open_store;
mod snapshot;
mod store_calls;
pub mod use_queue;
