//! The Node-API boundary. `lib/engine/addon.ts` describes it from the other side.
//!
//! Calls made for each entry are plain Node-API callbacks that pass their numbers through the
//! [`mailbox`]. The rest use napi-derive. JavaScript never runs while a store is borrowed.
//!
//! Imports point down only: the `*_calls` modules and the other exported functions, then [`call`],
//! [`runtime`], what it holds ([`open_store`], [`shared_handles`], [`cluster_handles`]), [`wake_schedule`] and [`alarm`].

mod alarm;
#[cfg(target_os = "linux")]
mod allocator;
mod call;
mod clock;
mod cluster;
mod cluster_calls;
mod cluster_handles;
mod entry_calls;
mod json;
mod key_reader;
mod mailbox;
mod open_store;
mod owner;
mod runtime;
mod shared;
mod shared_calls;
mod shared_handles;
mod snapshot;
mod store_calls;
mod values;
mod wake_schedule;

use napi::{Error, Result, Status, sys};

fn check(status: sys::napi_status) -> Result<()> {
    match Status::from(status) {
        Status::Ok => Ok(()),
        failure => Err(Error::from_status(failure)),
    }
}

/// Runs a Node-API function that gives its result through a pointer.
fn created<T>(call: impl FnOnce(*mut *mut T) -> sys::napi_status) -> Result<*mut T> {
    let mut result = std::ptr::null_mut();
    check(call(&raw mut result)).map(|()| result)
}
