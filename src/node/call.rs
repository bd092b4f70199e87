//! Plain Node-API callbacks, which cost a fraction of what napi-derive's do.

use super::mailbox::Mailbox;
use super::runtime::Runtime;
use super::{check, created};
use crate::store::KeyValue;
use napi::{Result, sys};
use std::any::Any;
use std::ffi::{CStr, CString};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;

pub type Value = sys::napi_value;
pub const UNDEFINED: Value = null_mut();

/// A call in progress, with `N` arguments.
pub struct Call<'a, const N: usize> {
    pub runtime: &'a Runtime,
    pub mail: &'a Mailbox,
    pub arguments: [Value; N],
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    pub fn answer(&self, code: i32) -> Value {
        self.mail.slot.set(code);
        UNDEFINED
    }

    pub fn create(&self, value: KeyValue) -> Value {
        // SAFETY: the environment is current, and the pointer comes with its length.
        unsafe {
            match value {
                KeyValue::Latin1(text) => self.create_latin1(&text),
                KeyValue::Utf16(text) => self.make(|env, out| {
                    sys::napi_create_string_utf16(env, text.as_ptr(), text.len() as isize, out)
                }),
                KeyValue::Number(number) => self.make(|env, out| sys::napi_create_double(env, number, out)),
                KeyValue::Token(_) => UNDEFINED,
            }
        }
    }

    pub fn create_latin1(&self, text: &[u8]) -> Value {
        // SAFETY: as in `create`.
        self.make(|env, out| unsafe {
            sys::napi_create_string_latin1(env, text.as_ptr().cast(), text.len() as isize, out)
        })
    }

    fn make(&self, create: impl FnOnce(sys::napi_env, *mut Value) -> sys::napi_status) -> Value {
        created(|out| create(self.runtime.env, out)).expect("a key fits in a JavaScript value")
    }
}

/// # Safety
/// Node must be calling a function whose data is the environment's [`Runtime`].
#[inline(always)]
pub unsafe fn enter<const N: usize>(
    env: sys::napi_env,
    info: sys::napi_callback_info,
    body: fn(Call<N>) -> Value,
) -> Value {
    let (mut count, mut arguments, mut data) = (N, [UNDEFINED; N], null_mut());
    // SAFETY: the caller's promise, and `arguments` has room for `count`.
    let runtime = unsafe {
        sys::napi_get_cb_info(env, info, &raw mut count, arguments.as_mut_ptr(), null_mut(), &raw mut data);
        &*data.cast::<Runtime>()
    };
    let call = Call { runtime, mail: runtime.mailbox(), arguments };
    catch_unwind(AssertUnwindSafe(|| body(call))).unwrap_or_else(|panic| throw(runtime, &*panic))
}

#[cold]
fn throw(runtime: &Runtime, panic: &(dyn Any + Send)) -> Value {
    let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
    let message = CString::new(format!("memory-cache-rs: internal error: {}", cause.unwrap_or("unknown")));
    // SAFETY: the environment is current, and the message ends in NUL.
    unsafe { sys::napi_throw_error(runtime.env, std::ptr::null(), message.unwrap_or_default().as_ptr()) };
    UNDEFINED
}

/// Pairs each name with a callback for [`export`].
macro_rules! functions {
    ($($name:literal => $body:expr,)*) => {
        [$(($name, {
            unsafe extern "C" fn callback(
                env: napi::sys::napi_env,
                info: napi::sys::napi_callback_info,
            ) -> napi::sys::napi_value {
                // SAFETY: `export` makes the function with the runtime as its data.
                unsafe { $crate::node::call::enter(env, info, $body) }
            }
            Some(callback as _)
        })),*]
    };
}
pub(super) use functions;

/// An object of the functions and the mailbox.
pub fn export(runtime: &Runtime, functions: &[(&CStr, sys::napi_callback)]) -> Result<Value> {
    let (env, data) = (runtime.env, std::ptr::from_ref(runtime).cast_mut().cast());
    // SAFETY: the environment is current, and the runtime outlives every call made in it.
    unsafe {
        let exports = created(|out| sys::napi_create_object(env, out))?;
        for &(name, callback) in functions {
            let length = name.count_bytes() as isize;
            let function =
                created(|out| sys::napi_create_function(env, name.as_ptr(), length, callback, data, out))?;
            check(sys::napi_set_named_property(env, exports, name.as_ptr(), function))?;
        }
        check(sys::napi_set_named_property(env, exports, c"mailbox".as_ptr(), runtime.mailbox_buffer()?))?;
        Ok(exports)
    }
}
