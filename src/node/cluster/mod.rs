//! Opening, closing and removing a `ClusterCache`.

mod calls;
pub(super) mod handles;

use self::handles::{HandleId, OpenHandle, Reporter, take_warnings};
use crate::cluster::{self, Handle, Location};
use crate::node::runtime::Runtime;
use crate::node::{check, clock, created};
use napi::bindgen_prelude::*;
use napi::sys;
use napi_derive::napi;
use std::ffi::c_void;
use std::ptr::null_mut;
use std::rc::Rc;

#[napi(catch_unwind)]
pub fn connect_cluster(env: &Env) -> Result<Object<'_>> {
    Ok(Object::from_raw(env.raw(), calls::export(&*Runtime::of(env)?)?))
}

#[napi(object, object_to_js = false)]
pub struct ClusterLocation {
    pub path: String,
    pub is_in_default_folder: bool,
}

impl From<ClusterLocation> for Location {
    fn from(given: ClusterLocation) -> Self {
        Location { path: given.path.into(), is_in_default_folder: given.is_in_default_folder }
    }
}

/// Opens a handle that lasts until it is closed, `owner` is collected or the environment ends.
/// `reporter` must not refer to `owner`.
#[napi(catch_unwind)]
pub fn open_cluster(
    env: &Env,
    owner: Object,
    reporter: Object,
    location: ClusterLocation,
    max_bytes: Option<f64>,
) -> Result<HandleId> {
    let runtime = Runtime::of(env)?;
    // SAFETY: `reporter` is an argument of this call.
    let report = unsafe { Reporter::new(env.raw(), reporter.raw()) };
    let opened = Handle::open(location.into(), max_bytes.map(|bytes| bytes as u64), clock::now() as u64);
    let mut handle = opened.map_err(|error| thrown(&report, &error))?;
    take_warnings(&mut handle).into_iter().for_each(|warning| report.warn(warning));

    // SAFETY: both objects are arguments of this call, and `finalize` takes the count back.
    unsafe {
        let reporter = created(|out| sys::napi_create_reference(env.raw(), reporter.raw(), 1, out))?;
        let id = runtime.cluster.add(OpenHandle { handle: Some(handle), reporter });
        let (data, hint) =
            (Rc::into_raw(runtime).cast_mut().cast(), std::ptr::without_provenance_mut(id as usize));
        check(sys::napi_add_finalizer(env.raw(), owner.raw(), data, Some(finalize), hint, null_mut()))?;
        Ok(id)
    }
}

#[napi(catch_unwind)]
pub fn close_cluster(env: &Env, id: HandleId) -> Result<()> {
    Runtime::of(env).map(|runtime| runtime.cluster.get(id).handle = None)
}

/// Returns whether there was a file.
#[napi(catch_unwind)]
pub fn remove_cluster(env: &Env, reporter: Object, location: ClusterLocation) -> Result<bool> {
    // SAFETY: `reporter` is an argument of this call.
    let report = unsafe { Reporter::new(env.raw(), reporter.raw()) };
    cluster::remove(&location.into()).map_err(|error| thrown(&report, &error))
}

fn thrown(reporter: &Reporter, error: &cluster::Error) -> Error {
    reporter.throw(error, None);
    Error::from_status(Status::PendingException)
}

unsafe extern "C" fn finalize(env: sys::napi_env, data: *mut c_void, id: *mut c_void) {
    // SAFETY: the count that `open_cluster` took, and the reference that it made.
    unsafe {
        let runtime = Rc::from_raw(data.cast::<Runtime>());
        if let Some(open) = runtime.cluster.remove(id.addr() as HandleId) {
            sys::napi_delete_reference(env, open.reporter);
        }
    }
}
