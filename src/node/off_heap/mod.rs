//! The calls that `SharedCache` and `ClusterCache` both have, written once over a [`Binding`].

mod arguments;
mod calls;
mod values;

pub use arguments::answer;
pub use calls::export;

use super::call::{Call, Value};
use super::runtime::Runtime;
use crate::contract::{Cache, Output};
use std::cell::RefMut;

/// The error is what the call must return at once: the binding has answered for it, or thrown.
pub type Reply<T = Value> = Result<T, Value>;

pub type KeyOf<'a, 'k, B> = <<B as Binding>::Cache<'a> as Cache>::Key<'k>;

/// How a call reaches one kind of store. The mailbox names the handle, and the first argument is the key.
/// No `work` may call Node-API, so that neither a collection nor the end of a worker holds up a lock.
pub trait Binding {
    type Cache<'a>: Cache<Output = Self::Output, Error = Self::Error>;
    type Output: Output;
    type Error;

    /// For a value that the system has no memory to copy.
    const OUT_OF_MEMORY: Self::Error;

    fn output(runtime: &Runtime) -> RefMut<'_, Self::Output>;

    fn with_cache<const N: usize, T>(
        call: &Call<N>,
        work: impl for<'a> FnOnce(&Self::Cache<'a>) -> Result<T, Self::Error>,
    ) -> Result<T, Self::Error>;

    /// `written` is `Some` for work that changes entries, with the bytes that it writes besides the key.
    fn with_key<const N: usize, T>(
        call: &Call<N>,
        written: Option<usize>,
        work: impl for<'a, 'k> FnOnce(&Self::Cache<'a>, KeyOf<'a, 'k, Self>) -> Result<T, Self::Error>,
    ) -> Result<T, Self::Error>;

    /// Tells JavaScript of an error, which may be about a key.
    fn report<const N: usize, T>(
        call: &Call<N>,
        outcome: Result<T, Self::Error>,
        key: Option<Value>,
    ) -> Reply<T>;

    /// Runs before and after the cache is emptied.
    fn review_memory<const N: usize>(_: &Call<N>) {}

    #[inline(always)]
    fn on_cache<const N: usize, T>(
        call: &Call<N>,
        work: impl for<'a> FnOnce(&Self::Cache<'a>) -> Result<T, Self::Error>,
    ) -> Reply<T> {
        Self::report(call, Self::with_cache(call, work), None)
    }

    #[inline(always)]
    fn on_key<const N: usize, T>(
        call: &Call<N>,
        work: impl for<'a, 'k> FnOnce(&Self::Cache<'a>, KeyOf<'a, 'k, Self>) -> Result<T, Self::Error>,
    ) -> Reply<T> {
        Self::report(call, Self::with_key(call, None, work), Some(call.arguments[0]))
    }

    /// As [`Self::on_key`], for work that changes entries and writes few bytes.
    #[inline(always)]
    fn change_key<const N: usize, T>(
        call: &Call<N>,
        work: impl for<'a, 'k> FnOnce(&Self::Cache<'a>, KeyOf<'a, 'k, Self>) -> Result<T, Self::Error>,
    ) -> Reply<T> {
        Self::report(call, Self::with_key(call, Some(0), work), Some(call.arguments[0]))
    }
}
