//! From a JavaScript string to a [`Key`], without allocating.
//!
//! Strings are read as UTF-16: UTF-8 would merge lone surrogates, and Latin-1 would drop high bytes.

use crate::store::{INLINE, Key, MAX_KEY_LENGTH};
use napi::sys;

const BUFFERED: usize = 2048;

pub struct KeyReader {
    units: [u16; BUFFERED],
    encoded: Vec<u8>,
}

impl Default for KeyReader {
    fn default() -> Self {
        KeyReader { units: [0; BUFFERED], encoded: Vec::new() }
    }
}

impl KeyReader {
    /// # Safety
    /// `text` must be a live handle in `env`.
    #[inline(always)]
    pub unsafe fn read(&mut self, env: sys::napi_env, text: sys::napi_value) -> Key<'_> {
        self.units[..=INLINE].fill(0);
        // SAFETY: the caller's promise.
        let length = unsafe { copy(env, text, &mut self.units) };
        match self.units.first_chunk().and_then(|padded| Key::short_text(padded, length)) {
            Some(key) => key,
            // SAFETY: the caller's promise.
            None => unsafe { self.read_other(env, text, length) },
        }
    }

    #[inline(never)]
    unsafe fn read_other(&mut self, env: sys::napi_env, text: sys::napi_value, copied: usize) -> Key<'_> {
        if self.encoded.capacity() > 4 * BUFFERED {
            self.encoded = Vec::new();
        }
        if copied < BUFFERED - 1 {
            return Key::text(&self.units[..copied], &mut self.encoded);
        }
        let mut length = 0;
        // SAFETY: the caller's promise; a null buffer asks for the length.
        unsafe { sys::napi_get_value_string_utf16(env, text, std::ptr::null_mut(), 0, &raw mut length) };
        // One unit past the limit is enough for the store to refuse the key.
        let mut units = vec![0; length.min(MAX_KEY_LENGTH + 1) + 1];
        // SAFETY: the caller's promise.
        let copied = unsafe { copy(env, text, &mut units) };
        Key::text(&units[..copied], &mut self.encoded)
    }
}

/// Copies what fits before a closing NUL, and returns how many units that is.
///
/// # Safety
/// `text` must be a live handle in `env`.
#[inline(always)]
pub unsafe fn copy(env: sys::napi_env, text: sys::napi_value, units: &mut [u16]) -> usize {
    let mut copied = 0;
    // SAFETY: the handle is live, and the call writes at most `units.len()` units.
    let status = unsafe {
        sys::napi_get_value_string_utf16(env, text, units.as_mut_ptr(), units.len(), &raw mut copied)
    };
    assert!(status == sys::Status::napi_ok, "a text key must be a string");
    copied
}
