//! The Node-API boundary. `lib/engine/addon.ts` describes it from the other side.
//!
//! Calls made for each entry are plain Node-API callbacks that pass their numbers through the
//! [`mailbox`]. The rest use napi-derive. JavaScript never runs while a store is borrowed.
//!
//! [`local`], [`shared`] and [`cluster`] each hold the calls of one kind of store, and [`off_heap`] those
//! that the last two have in common. The other modules serve all three:
//! [`runtime`] is what one environment has open, and [`wake_schedule`] and [`alarm`] are its timer.

mod alarm;
#[cfg(target_os = "linux")]
mod allocator;
mod call;
mod clock;
mod cluster;
mod js_memory;
mod key_reader;
mod local;
mod mailbox;
mod off_heap;
mod owner;
mod runtime;
mod shared;
mod wake_schedule;

use crate::store::Policy;
use napi::{Error, Result, Status, sys};

const POLICIES: [(&str, Policy); 3] = [("auto", Policy::Auto), ("lru", Policy::Lru), ("fifo", Policy::Fifo)];

fn policy_named(name: &str) -> Result<Policy> {
    let found = POLICIES.iter().find(|(known, _)| *known == name).map(|(_, policy)| *policy);
    found.ok_or_else(|| Error::from_reason(format!("There is no eviction policy named {name}")))
}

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
