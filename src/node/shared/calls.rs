//! The calls that a `SharedCache` makes for each entry. `lib/shared/calls.ts` mirrors this file.
//!
//! The arguments are the key, and the value or room for one. The mailbox has the handle, and all numbers.
//! Node-API is never called under one of the cache's locks, so neither a collection nor the
//! end of a worker can hold up another thread.

use super::handles::OpenHandle;
use crate::node::call::{self, Call, UNDEFINED, functions};
use crate::node::mailbox::NONE;
use crate::node::runtime::Runtime;
use crate::node::values::flag;
use crate::shared::{Inbox, Lifetime, Refusal, When};
use crate::store::{Error, Key, KeyValue};
use napi::Result;
use std::cell::RefMut;

/// The answer to an `increment` of something else than a number.
const NOT_A_NUMBER: i32 = -2;

/// What a change counts as, beyond its value, towards the next look at the size of the cache.
const TYPICAL_ENTRY_BYTES: usize = 160;

fn get(call: Call<2>) -> call::Value {
    let received = &mut *call.runtime.shared.received.borrow_mut();
    let is_found = call.with_key(|open, key| open.handle.get(key, received));
    if is_found { received.consume(|value| call.give(value)) } else { call.answer(NONE) }
}

fn has(call: Call<1>) -> call::Value {
    call.answer(call.with_key(|open, key| open.handle.has(key)).into())
}

/// Answers whether the value was stored.
fn put(call: Call<2>) -> call::Value {
    let when = match (call.mail.has(flag::IF_ABSENT), call.mail.has(flag::KEEP_TTL)) {
        (true, _) => When::IfAbsent,
        (false, true) => When::KeepingLifetime,
        (false, false) => When::Always,
    };
    let outcome = call.with_value(&mut call.runtime.shared.write_scratch.borrow_mut(), |value| {
        call.change(value.byte_length(), |open, key| open.handle.put(key, value, call.lifetime(), when))
    });
    match outcome.unwrap_or(Err(Refusal::Store(Error::OutOfMemory))) {
        Ok(is_stored) => call.answer(is_stored.into()),
        Err(refusal) => call.refuse(refusal),
    }
}

fn increment(call: Call<1>) -> call::Value {
    let by = call.mail.number.get();
    match call.change(0, |open, key| open.handle.increment(key, by, call.lifetime())) {
        Ok(sum) => call.give_number(sum),
        Err(refusal) => call.refuse(refusal),
    }
}

fn remove(call: Call<1>) -> call::Value {
    call.answer(call.change(0, |open, key| open.handle.delete(key)).into())
}

fn take(call: Call<2>) -> call::Value {
    let received = &mut *call.runtime.shared.received.borrow_mut();
    let is_found = call.change(0, |open, key| open.handle.take(key, received));
    if is_found { received.consume(|value| call.give(value)) } else { call.answer(NONE) }
}

/// A time of zero restarts the entry's own lifetime.
fn touch(call: Call<1>) -> call::Value {
    let ttl = Some(call.mail.time.get()).filter(|&ttl| ttl > 0.0);
    call.answer(call.with_key(|open, key| open.handle.touch(key, ttl)).into())
}

fn remaining_ttl(call: Call<1>) -> call::Value {
    match call.with_key(|open, key| open.handle.remaining_ttl(key)) {
        Some(ttl) => call.give_number(ttl),
        None => call.answer(NONE),
    }
}

fn size(call: Call<0>) -> call::Value {
    call.answer(call.open_handle().handle.size() as i32)
}

fn clear(call: Call<0>) -> call::Value {
    call.runtime.shared.review_memory(call.open_handle());
    call.open_handle().handle.clear();
    call.runtime.shared.review_memory(call.open_handle());
    UNDEFINED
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
    notice.map_or_else(|| call.answer(NONE), |notice| call.give(notice.value.view()))
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    fn open_handle(&self) -> RefMut<'_, OpenHandle> {
        self.runtime.shared.get(self.mail.store.get()).expect("the handle is open")
    }

    #[inline(always)]
    fn with_key<R>(&self, work: impl FnOnce(RefMut<OpenHandle>, &Key) -> R) -> R {
        let mut reader = self.runtime.key_reader.borrow_mut();
        // SAFETY: an argument of this call.
        let key = unsafe { reader.read(self.runtime.env, self.arguments[0]) };
        work(self.open_handle(), &key)
    }

    #[inline(always)]
    fn change<R>(&self, value_bytes: usize, work: impl FnOnce(&OpenHandle, &Key) -> R) -> R {
        self.with_key(|open, key| {
            let result = work(&open, key);
            self.runtime.shared.count_written(open, TYPICAL_ENTRY_BYTES + key.byte_length() + value_bytes);
            result
        })
    }

    fn lifetime(&self) -> Lifetime {
        Lifetime { ttl: self.mail.time.get(), is_sliding: self.mail.has(flag::SLIDING) }
    }

    /// Returns the reason, for JavaScript to make the error.
    #[cold]
    fn refuse(&self, refusal: Refusal) -> call::Value {
        let reason = match refusal {
            Refusal::NotANumber => return self.answer(NOT_A_NUMBER),
            Refusal::OverMaxBytes => "The key and a number take more than maxBytes".into(),
            Refusal::Store(error) => error.to_string(),
        };
        self.create(KeyValue::Latin1(reason.into()))
    }
}

pub fn export(runtime: &Runtime) -> Result<call::Value> {
    let functions = functions![
        c"get" => get,
        c"has" => has,
        c"put" => put,
        c"increment" => increment,
        c"remove" => remove,
        c"take" => take,
        c"touch" => touch,
        c"remainingTtl" => remaining_ttl,
        c"size" => size,
        c"clear" => clear,
        c"nextKey" => next_key,
        c"expiredKey" => expired_key,
        c"takeExpired" => take_expired,
    ];
    call::export(runtime, &functions)
}
