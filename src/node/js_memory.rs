//! A struct in an `ArrayBuffer`, which JavaScript reads and writes too.

use super::created;
use napi::{Result, sys};
use std::ptr::null_mut;

pub struct JsMemory<T> {
    contents: *const T,
    buffer: sys::napi_ref,
}

impl<T> JsMemory<T> {
    /// # Safety
    /// `env` must be current, and `T` made of `Cell`s in which any bits are valid.
    pub unsafe fn new(env: sys::napi_env) -> Result<Self> {
        let mut memory = null_mut();
        // SAFETY: the caller's promise.
        let buffer = unsafe {
            let buffer =
                created(|out| sys::napi_create_arraybuffer(env, size_of::<T>(), &raw mut memory, out))?;
            created(|out| sys::napi_create_reference(env, buffer, 1, out))?
        };
        Ok(JsMemory { contents: memory.cast(), buffer })
    }

    #[inline(always)]
    pub fn get(&self) -> &T {
        // SAFETY: the buffer is referenced until `release`, and no code that could detach it ever sees it.
        unsafe { &*self.contents }
    }

    pub fn buffer(&self, env: sys::napi_env) -> Result<sys::napi_value> {
        // SAFETY: the reference is strong and belongs to this environment.
        created(|out| unsafe { sys::napi_get_reference_value(env, self.buffer, out) })
    }

    /// # Safety
    /// `env` must be the one that made it, and nothing may use it afterwards.
    pub unsafe fn release(&self, env: sys::napi_env) {
        // SAFETY: the caller's promise.
        unsafe { sys::napi_delete_reference(env, self.buffer) };
    }
}
