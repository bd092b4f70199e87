//! Opening and closing a `SharedCache`.

mod calls;
pub(super) mod handles;

use self::handles::HandleId;
use crate::node::runtime::Runtime;
use crate::node::{POLICIES, check, created, policy_named};
use crate::shared::Limits;
use napi::bindgen_prelude::*;
use napi::sys;
use napi_derive::napi;
use std::ffi::c_void;
use std::ptr::null_mut;
use std::rc::Rc;

#[napi(catch_unwind)]
pub fn connect_shared(env: &Env) -> Result<Object<'_>> {
    Ok(Object::from_raw(env.raw(), calls::export(&*Runtime::of(env)?)?))
}

#[napi(object)]
pub struct SharedBounds {
    pub max: f64,
    pub max_bytes: f64,
    pub policy: String,
}

/// Opens a handle that lasts until it is closed, `owner` is collected or the environment ends.
/// Gives the bounds of the cache instead if it is open with others.
#[napi(catch_unwind)]
pub fn open_shared(
    env: &Env,
    owner: Object,
    name: Utf16String,
    bounds: SharedBounds,
    listens: bool,
    stale_window: f64,
) -> Result<Either<HandleId, SharedBounds>> {
    let runtime = Runtime::of(env)?;
    // SAFETY: `owner` is an argument of this call.
    let weak_owner = || created(|out| unsafe { sys::napi_create_reference(env.raw(), owner.raw(), 0, out) });
    let limits =
        Limits { max: bounds.max, max_bytes: bounds.max_bytes, policy: policy_named(&bounds.policy)? };
    let id = match runtime.shared.open(&name, limits, listens, weak_owner)? {
        Ok(id) => id,
        Err(Limits { max, max_bytes, policy }) => {
            let policy =
                POLICIES.iter().filter(|(_, known)| *known == policy).map(|(name, _)| *name).collect();
            return Ok(Either::B(SharedBounds { max, max_bytes, policy }));
        }
    };
    runtime.shared.get(id).expect("it has just been opened").handle.keep_stale_for(stale_window);

    let data = Rc::into_raw(Rc::clone(&runtime)).cast_mut().cast();
    let hint = std::ptr::without_provenance_mut(id as usize);
    // SAFETY: `owner` is an argument of this call, and `finalize` takes the count back.
    check(unsafe {
        sys::napi_add_finalizer(env.raw(), owner.raw(), data, Some(finalize), hint, null_mut())
    })?;
    Ok(Either::A(id))
}

#[napi(catch_unwind)]
pub fn close_shared(env: &Env, id: HandleId) -> Result<()> {
    Runtime::of(env).map(|runtime| runtime.shared.close(id))
}

unsafe extern "C" fn finalize(_: sys::napi_env, data: *mut c_void, id: *mut c_void) {
    // SAFETY: the count that `open_shared` took.
    let runtime = unsafe { Rc::from_raw(data.cast::<Runtime>()) };
    runtime.shared.close(id.addr() as HandleId);
}
