//! Passes values to and from JavaScript, for the caches that keep them as bytes.
//! `lib/off-heap/values.ts` is the other side.
//!
//! The mailbox has the kind as its code, and the length or the number itself.

use crate::contract::{Kind, View};
use crate::node::call::{self, Call, UNDEFINED};
use crate::node::created;
use napi::bindgen_prelude::ToNapiValue;
use napi::sys;
use std::borrow::Cow;
use std::ptr::{NonNull, null_mut};

/// The code of a number. The codes below it are those of [`Kind`].
const NUMBER: i32 = Kind::ALL.len() as i32;

/// From this size up, the system is asked whether it has the memory for a value.
const PROBED_FROM: usize = 1 << 20;

/// Up to this size JavaScript takes a Buffer from its pool.
const MAX_POOLED: usize = 4 << 10;

/// Room for a longer string than this is not kept between calls.
const MAX_KEPT_UNITS: usize = 64 << 10;

impl<const N: usize> Call<'_, N> {
    /// Lends the value in the last argument. `None` if there is no memory to keep a copy of it.
    /// `work` must be done with the value before any JavaScript runs.
    #[inline(always)]
    pub fn with_value<R>(&self, work: impl FnOnce(View) -> R) -> Option<R> {
        let units = &mut *self.runtime.value_scratch.borrow_mut();
        let (code, length) = (self.mail.code.get(), self.mail.length.get() as usize);
        let value = match Kind::ALL.get(code as usize) {
            None => View::Number(self.mail.number.get()),
            Some(&kind @ (Kind::Latin1 | Kind::Utf16)) => {
                View::Bytes(kind, self.read_text(kind, length, units)?)
            }
            Some(&kind) => {
                // SAFETY: see `last_buffer`. JavaScript copies a Buffer that another thread could write to.
                let bytes = unsafe { self.last_buffer().as_ref() };
                View::Bytes(kind, if kind == Kind::Encoded { &bytes[..length] } else { bytes })
            }
        };
        let result = can_allocate(value.byte_length()).then(|| work(value));
        if units.capacity() > MAX_KEPT_UNITS {
            *units = Vec::new();
        }
        result
    }

    /// Answers with a value. The last argument is a Buffer that JavaScript reuses. Bytes that it has room
    /// for are copied there, which is several times as fast as making a Buffer.
    #[inline(always)]
    pub fn give(&self, value: View) -> call::Value {
        let (kind, bytes) = match value {
            View::Number(number) => return self.give_number(number),
            View::Bytes(kind, bytes) => (kind, bytes),
        };
        let env = self.runtime.env;
        self.mail.length.set(bytes.len() as f64);
        self.give_code(kind as i32);
        // A large Buffer would have to be copied again, to memory of its own.
        if (kind == Kind::Encoded || kind == Kind::Buffer && bytes.len() <= MAX_POOLED)
            // SAFETY: see `last_buffer`. Nothing else refers to this Buffer's memory during a call.
            && let Some(room) = unsafe { self.last_buffer().as_mut() }.get_mut(..bytes.len())
        {
            room.copy_from_slice(bytes);
            return UNDEFINED;
        }
        // SAFETY: the environment is current, and each pointer comes with its length.
        let made = created(|out| unsafe {
            match kind {
                Kind::Latin1 => {
                    sys::napi_create_string_latin1(env, bytes.as_ptr().cast(), bytes.len() as isize, out)
                }
                Kind::Utf16 => {
                    let units = units_of(bytes);
                    sys::napi_create_string_utf16(env, units.as_ptr(), units.len() as isize, out)
                }
                Kind::Buffer | Kind::Encoded => {
                    sys::napi_create_buffer_copy(env, bytes.len(), bytes.as_ptr().cast(), null_mut(), out)
                }
            }
        });
        // It fails only with an exception pending, or in a worker that is being terminated.
        made.unwrap_or(UNDEFINED)
    }

    #[inline(always)]
    pub fn give_number(&self, number: f64) -> call::Value {
        self.mail.number.set(number);
        self.give_code(NUMBER)
    }

    #[inline(always)]
    pub fn give_code(&self, code: i32) -> call::Value {
        self.mail.code.set(code);
        UNDEFINED
    }

    #[inline(always)]
    pub fn say(&self, is_so: bool) -> call::Value {
        self.give_code(is_so.into())
    }

    pub fn convert(&self, result: impl ToNapiValue) -> call::Value {
        // SAFETY: the environment is current.
        unsafe { ToNapiValue::to_napi_value(self.runtime.env, result) }.unwrap_or(UNDEFINED)
    }

    /// The bytes of the last argument, a string of `length` units.
    #[inline(always)]
    fn read_text<'a>(&self, kind: Kind, length: usize, units: &'a mut Vec<u16>) -> Option<&'a [u8]> {
        let unit_size = if kind == Kind::Latin1 { 1 } else { 2 };
        // Node-API adds a closing NUL.
        let needed = length * unit_size / 2 + 1;
        units.clear();
        units.try_reserve(needed).ok()?;
        let (env, text, room, mut copied) = (self.runtime.env, self.arguments[N - 1], units.as_mut_ptr(), 0);
        // SAFETY: an argument of this call, and there is room for `length + 1` units of either size.
        let status = unsafe {
            match kind {
                Kind::Latin1 => {
                    sys::napi_get_value_string_latin1(env, text, room.cast(), length + 1, &raw mut copied)
                }
                _ => sys::napi_get_value_string_utf16(env, text, room, length + 1, &raw mut copied),
            }
        };
        assert!(status == sys::Status::napi_ok, "the argument must be a string");
        // SAFETY: the call has written that many bytes.
        Some(unsafe { std::slice::from_raw_parts(room.cast(), copied * unit_size) })
    }

    /// The memory of the last argument, which stays until JavaScript runs again.
    #[inline(always)]
    fn last_buffer(&self) -> NonNull<[u8]> {
        let (env, buffer, mut start, mut length) = (self.runtime.env, self.arguments[N - 1], null_mut(), 0);
        // SAFETY: an argument of this call.
        let status = unsafe { sys::napi_get_buffer_info(env, buffer, &raw mut start, &raw mut length) };
        assert!(status == sys::Status::napi_ok, "the argument must be a Buffer");
        // Only an empty Buffer starts at null.
        NonNull::slice_from_raw_parts(NonNull::new(start.cast()).unwrap_or(NonNull::dangling()), length)
    }
}

/// Copies only bytes that are not aligned for units.
#[inline]
fn units_of(bytes: &[u8]) -> Cow<'_, [u16]> {
    // SAFETY: any two bytes are a valid unit.
    match unsafe { bytes.align_to() } {
        ([], units, _) => Cow::Borrowed(units),
        _ => bytes.as_chunks().0.iter().copied().map(u16::from_ne_bytes).collect(),
    }
}

/// An `Arc` aborts the process if it cannot be allocated.
#[inline]
fn can_allocate(bytes: usize) -> bool {
    let mut probe = Vec::<u8>::new();
    bytes < PROBED_FROM || std::hint::black_box((probe.try_reserve_exact(bytes), probe)).0.is_ok()
}
