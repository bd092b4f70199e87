//! The `ClusterCache` handles that are open in one environment.

use crate::cluster::{Error, Handle, Output, Warning};
use crate::node::clock::BurstClock;
use crate::node::{check, created};
use napi::{Result, sys};
use parking_lot::Mutex;
use std::cell::{RefCell, RefMut};
use std::ffi::CStr;
use std::path::PathBuf;
use std::ptr::null_mut;

pub type HandleId = u32;

/// The warnings about sizes that this process has had, whichever thread opened the handle.
static SIZE_WARNINGS: Mutex<Vec<(PathBuf, Warning)>> = Mutex::new(Vec::new());

pub struct OpenHandle {
    /// Absent once closed. The id is not reused until its owner has been collected.
    pub handle: Option<Handle>,
    /// A strong reference to the [`Reporter`].
    pub reporter: sys::napi_ref,
}

/// Room for a key, reused from call to call.
#[derive(Default)]
pub struct KeyScratch {
    pub units: Vec<u16>,
    pub bytes: Vec<u8>,
}

#[derive(Default)]
pub struct ClusterHandles {
    pub key_scratch: RefCell<KeyScratch>,
    pub output: RefCell<Output>,
    pub clock: RefCell<BurstClock>,
    /// By id.
    open: RefCell<Vec<Option<OpenHandle>>>,
}

impl ClusterHandles {
    pub fn add(&self, handle: OpenHandle) -> HandleId {
        let mut open = self.open.borrow_mut();
        let id = open.iter().position(Option::is_none).unwrap_or_else(|| {
            open.push(None);
            open.len() - 1
        });
        open[id] = Some(handle);
        id as HandleId
    }

    #[inline(always)]
    pub fn get(&self, id: HandleId) -> RefMut<'_, OpenHandle> {
        RefMut::map(self.open.borrow_mut(), |open| open[id as usize].as_mut().expect("the handle exists"))
    }

    pub fn remove(&self, id: HandleId) -> Option<OpenHandle> {
        self.open.borrow_mut()[id as usize].take()
    }
}

/// The warnings that a handle has gathered, less those that the process has had already.
#[cold]
pub fn take_warnings(handle: &mut Handle) -> Vec<Warning> {
    let (mut warnings, mut given) = (std::mem::take(&mut handle.warnings), SIZE_WARNINGS.lock());
    warnings.dedup();
    warnings.retain(|&warning| {
        let about_file = (handle.path().to_owned(), warning);
        let is_new = !given.contains(&about_file);
        given.extend((is_new && warning.is_about_size()).then_some(about_file));
        is_new
    });
    warnings
}

/// A JavaScript object that makes errors and warnings, so that they are of the caller's realm.
/// `lib/cluster/reporter.ts` defines it. Its methods run no user code, and do not call the addon.
pub struct Reporter {
    env: sys::napi_env,
    object: sys::napi_value,
}

impl Reporter {
    /// # Safety
    /// `env` must be current and `object` a live handle in it, for as long as this is used.
    pub unsafe fn new(env: sys::napi_env, object: sys::napi_value) -> Self {
        Reporter { env, object }
    }

    pub fn warn(&self, warning: Warning) {
        // It fails only in a worker that is being terminated, or on a full stack.
        let _ = self.call(c"warn", warning.code(), &warning.to_string(), None);
    }

    /// Leaves an exception pending.
    pub fn throw(&self, error: &Error, key: Option<sys::napi_value>) {
        let _ = self.call(c"throw", error.code(), &error.to_string(), key);
    }

    fn call(&self, method: &CStr, code: &str, message: &str, key: Option<sys::napi_value>) -> Result<()> {
        let Reporter { env, object } = *self;
        // SAFETY: the promise made to `new`, and each pointer comes with its length.
        unsafe {
            let [code, message] = [code, message].map(|text| {
                created(|out| {
                    sys::napi_create_string_utf8(env, text.as_ptr().cast(), text.len() as isize, out)
                })
            });
            let arguments: Vec<_> = [code?, message?].into_iter().chain(key).collect();
            let method = created(|out| sys::napi_get_named_property(env, object, method.as_ptr(), out))?;
            check(sys::napi_call_function(
                env,
                object,
                method,
                arguments.len(),
                arguments.as_ptr(),
                &mut null_mut(),
            ))
        }
    }
}
