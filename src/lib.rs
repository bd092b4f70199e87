//! The native half of memory-cache-rs. `docs/contributing/architecture.md` shows how it meets the JavaScript half.

pub mod cluster;
pub mod contract;
pub mod json;
mod policy;
pub mod shared;
pub mod snapshot;
pub mod store;

#[cfg(all(feature = "node", not(test)))]
#[allow(unsafe_code)]
mod node;
