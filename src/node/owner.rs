//! The JavaScript object that owns a store or a handle: waking it, and telling V8 what it holds.

use super::{check, created};
use napi::{Result, sys};
use std::ptr::null_mut;

/// Calls `owner.wake(...arguments)`, which does a share of its work and says if there is more.
///
/// # Safety
/// `env` must be current, with a handle scope open, and `owner` one of its references.
/// JavaScript runs, so nothing that it can reach may be borrowed.
pub unsafe fn call_wake(env: sys::napi_env, owner: sys::napi_ref, arguments: [u64; 2]) -> Result<bool> {
    let mut has_more = false;
    // SAFETY: the caller's promise, and each call checks its handles.
    unsafe {
        let owner = created(|out| sys::napi_get_reference_value(env, owner, out))?;
        let wake = created(|out| sys::napi_get_named_property(env, owner, c"wake".as_ptr(), out))?;
        let [first, second] =
            arguments.map(|number| created(|out| sys::napi_create_double(env, number as f64, out)));
        let arguments = [first?, second?];
        let result = created(|out| {
            sys::napi_call_function(env, owner, wake, arguments.len(), arguments.as_ptr(), out)
        });
        if result.is_err() {
            // `wake` reports its own errors; one left pending here could abort the process.
            sys::napi_get_and_clear_last_exception(env, &mut null_mut());
        }
        check(sys::napi_get_value_bool(env, result?, &raw mut has_more))?;
    }
    Ok(has_more)
}

/// Lets V8 count native memory, so that dropped caches prompt a collection.
///
/// # Safety
/// `env` must be current. The call may collect garbage, so no store or handle may be borrowed.
pub unsafe fn adjust_external_memory(env: sys::napi_env, growth: i64) {
    // SAFETY: the caller's promise, and the total is written to a local.
    unsafe { sys::napi_adjust_external_memory(env, growth, &mut 0) };
}
