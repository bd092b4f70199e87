//! How calls reach a `SharedCache`, and those that only it has. `lib/shared/calls.ts` describes them.

use super::handles::{OpenHandle, WallClock};
use crate::contract::BadSum;
use crate::node::call::{self, Call, UNDEFINED, functions};
use crate::node::off_heap::{self, Binding, Reply, answer};
use crate::node::runtime::Runtime;
use crate::shared::{Handle, Inbox, Received, Refusal};
use crate::store::{Error, Key, KeyValue};
use std::cell::RefMut;

/// What a change counts as, beyond its value, towards the next look at the size of the cache.
const TYPICAL_ENTRY_BYTES: usize = 160;

type Outcome<T> = Result<T, Refusal>;

struct Shared;

impl Binding for Shared {
    type Cache<'a> = Handle<WallClock>;
    type Output = Received;
    type Error = Refusal;

    const OUT_OF_MEMORY: Refusal = Refusal::Store(Error::OutOfMemory);

    #[inline(always)]
    fn output(runtime: &Runtime) -> RefMut<'_, Received> {
        runtime.shared.received.borrow_mut()
    }

    #[inline(always)]
    fn with_cache<const N: usize, T>(
        call: &Call<N>,
        work: impl FnOnce(&Handle<WallClock>) -> Outcome<T>,
    ) -> Outcome<T> {
        work(&call.open_handle().handle)
    }

    #[inline(always)]
    fn with_key<const N: usize, T>(
        call: &Call<N>,
        written: Option<usize>,
        work: impl for<'k> FnOnce(&Handle<WallClock>, &'k Key<'k>) -> Outcome<T>,
    ) -> Outcome<T> {
        let mut reader = call.runtime.key_reader.borrow_mut();
        // SAFETY: an argument of this call.
        let key = unsafe { reader.read(call.runtime.env, call.arguments[0]) };
        let open = call.open_handle();
        let outcome = work(&open.handle, &key);
        if let Some(bytes) = written {
            call.runtime.shared.count_written(open, TYPICAL_ENTRY_BYTES + key.byte_length() + bytes);
        }
        outcome
    }

    #[inline(always)]
    fn report<const N: usize, T>(call: &Call<N>, outcome: Outcome<T>, _: Option<call::Value>) -> Reply<T> {
        outcome.map_err(|refusal| call.refuse(refusal))
    }

    fn review_memory<const N: usize>(call: &Call<N>) {
        call.runtime.shared.review_memory(call.open_handle());
    }
}

fn next_key(call: Call<0>) -> call::Value {
    let key = call.mail.with_cursor(|cursor| call.open_handle().handle.next_key(cursor));
    key.map_or(UNDEFINED, |key| call.create(key))
}

/// The key of the first notice in the inbox.
fn expired_key(call: Call<0>) -> call::Value {
    let notice = call.open_handle().handle.inbox().and_then(Inbox::first);
    notice.map_or(UNDEFINED, |notice| call.create(notice.key.clone()))
}

/// Removes the first notice, and gives its value.
fn take_expired(call: Call<1>) -> call::Value {
    let notice = call.open_handle().handle.inbox().and_then(Inbox::pop);
    notice.map_or_else(|| call.give_code(answer::ABSENT), |notice| call.give(notice.value.view()))
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    fn open_handle(&self) -> RefMut<'_, OpenHandle> {
        self.runtime.shared.get(self.mail.store.get()).expect("the handle is open")
    }

    /// Returns the reason, for JavaScript to make the error.
    #[cold]
    fn refuse(&self, refusal: Refusal) -> call::Value {
        let reason = match refusal {
            Refusal::Sum(BadSum::NotANumber) => return self.give_code(answer::NOT_A_NUMBER),
            Refusal::Sum(BadSum::Inexact) => return self.give_code(answer::INEXACT_SUM),
            Refusal::OverMaxBytes => "The key and a number take more than maxBytes".into(),
            Refusal::Store(error) => error.to_string(),
        };
        self.give_code(answer::ABSENT);
        self.create(KeyValue::Latin1(reason.into()))
    }
}

pub fn export(runtime: &Runtime) -> napi::Result<call::Value> {
    let own = functions![
        c"nextKey" => next_key,
        c"expiredKey" => expired_key,
        c"takeExpired" => take_expired,
    ];
    off_heap::export::<Shared>(runtime, &own)
}
