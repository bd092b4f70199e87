//! The calls that a `SharedCache` makes for each entry. `lib/off-heap/calls.ts` and `lib/shared/calls.ts` describe them.
//!
//! The arguments are the key, and the value or room for one. The mailbox has the handle, and all numbers.
//! Node-API is never called under one of the cache's locks, so neither a collection nor the
//! end of a worker can hold up another thread.

use super::handles::OpenHandle;
use crate::contract::BadSum;
use crate::node::call::{self, Call, UNDEFINED, functions};
use crate::node::off_heap::{answer, flag};
use crate::node::runtime::Runtime;
use crate::shared::{Inbox, Refusal, Written};
use crate::store::{Error, Key, KeyValue};
use napi::Result;
use std::cell::RefMut;

/// What a change counts as, beyond its value, towards the next look at the size of the cache.
const TYPICAL_ENTRY_BYTES: usize = 160;

fn get(call: Call<2>) -> call::Value {
    let received = &mut *call.runtime.shared.received.borrow_mut();
    let is_found = call.with_key(|open, key| open.handle.get(key, call.reading(), received));
    if is_found { received.consume(|value| call.give(value)) } else { call.answer(answer::ABSENT) }
}

fn read(call: Call<2>) -> call::Value {
    let received = &mut *call.runtime.shared.received.borrow_mut();
    let seen =
        call.with_key(|open, key| open.handle.get_unless_known(key, call.reading(), call.known(), received));
    call.answer_read(seen, || received.consume(|value| call.give(value)))
}

fn count(call: Call<0>) -> call::Value {
    call.open_handle().handle.count(call.mail.slot.get() == 1);
    UNDEFINED
}

fn has(call: Call<1>) -> call::Value {
    call.answer(call.with_key(|open, key| open.handle.has(key)).into())
}

fn put(call: Call<2>) -> call::Value {
    let tags = call.take_tags();
    let outcome = if call.mail.has(flag::CHECK_ONLY) {
        call.with_key(|_, key| {
            if key.is_too_long() { Err(Refusal::Store(Error::KeyTooLong)) } else { Ok(Written::No) }
        })
    } else {
        let written = call.with_value(&mut call.runtime.shared.write_scratch.borrow_mut(), |value| {
            call.change(value.byte_length(), |open, key| open.handle.put(key, value, &call.write_with(&tags)))
        });
        written.unwrap_or(Err(Refusal::Store(Error::OutOfMemory)))
    };
    match outcome {
        Ok(Written::TooLarge) => call.answer(answer::TOO_LARGE),
        Ok(written) => call.answer((written == Written::Yes).into()),
        Err(refusal) => call.refuse(refusal),
    }
}

fn increment(call: Call<1>) -> call::Value {
    let (by, tags) = (call.mail.number.get(), call.take_tags());
    match call.change(0, |open, key| open.handle.increment(key, by, &call.write_with(&tags))) {
        Ok(sum) => call.give_number(sum),
        Err(refusal) => call.refuse(refusal),
    }
}

fn remove(call: Call<1>) -> call::Value {
    call.answer(call.change(0, |open, key| open.handle.delete(key, call.when())).into())
}

fn take(call: Call<2>) -> call::Value {
    let received = &mut *call.runtime.shared.received.borrow_mut();
    let is_found = call.change(0, |open, key| open.handle.take(key, received));
    if is_found { received.consume(|value| call.give(value)) } else { call.answer(answer::ABSENT) }
}

fn touch(call: Call<1>) -> call::Value {
    call.answer(call.with_key(|open, key| open.handle.touch(key, call.new_ttl())).into())
}

fn remaining_ttl(call: Call<1>) -> call::Value {
    match call.with_key(|open, key| open.handle.remaining_ttl(key)) {
        Some(ttl) => call.give_number(ttl),
        None => call.answer(answer::ABSENT),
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

fn delete_by_prefix(call: Call<1>) -> call::Value {
    let count = call.change(0, |open, prefix| open.handle.delete_by_prefix(&Vec::from_iter(prefix.units())));
    call.give_number(count as f64)
}

fn delete_by_tag(call: Call<1>) -> call::Value {
    call.change(0, |open, tag| open.handle.delete_by_tag(&Vec::from_iter(tag.units())));
    UNDEFINED
}

fn other_tag_deletions(call: Call<0>) -> call::Value {
    call.give_number(call.open_handle().handle.other_tag_deletions() as f64)
}

fn tag_stale(call: Call<1>) -> call::Value {
    call.with_key(|open, key| open.handle.tag_stale(key, &call.take_tags()));
    UNDEFINED
}

fn claim(call: Call<2>) -> call::Value {
    let (received, mut unwanted) = (&mut *call.runtime.shared.received.borrow_mut(), call.unwanted());
    match call.with_key(|open, key| open.handle.claim(key, call.stamp(), &mut unwanted, received)) {
        Ok(claim) => call.answer_claim(claim, unwanted, || received.consume(|value| call.give(value))),
        Err(error) => call.refuse(Refusal::Store(error)),
    }
}

/// The cache itself ends a lease that loses a tag, so it needs no watching.
fn tag_lease(call: Call<1>) -> call::Value {
    call.with_key(|open, key| open.handle.tag_lease(key, call.stamp(), &call.take_tags()));
    call.answer(false.into())
}

fn has_lease(call: Call<1>) -> call::Value {
    call.answer(call.with_key(|open, key| open.handle.has_lease(key, call.stamp())).into())
}

fn release(call: Call<1>) -> call::Value {
    call.with_key(|open, key| open.handle.release(key, call.stamp()));
    UNDEFINED
}

fn is_lease_running(call: Call<1>) -> call::Value {
    call.answer(call.with_key(|open, key| open.handle.is_lease_running(key, call.stamp())).into())
}

fn revoke_lease(call: Call<1>) -> call::Value {
    call.with_key(|open, key| open.handle.revoke_lease(key, call.stamp()));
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
    notice.map_or_else(|| call.answer(answer::ABSENT), |notice| call.give(notice.value.view()))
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

    /// Returns the reason, for JavaScript to make the error.
    #[cold]
    fn refuse(&self, refusal: Refusal) -> call::Value {
        let reason = match refusal {
            Refusal::Sum(BadSum::NotANumber) => return self.answer(answer::NOT_A_NUMBER),
            Refusal::Sum(BadSum::Inexact) => return self.answer(answer::INEXACT_SUM),
            Refusal::OverMaxBytes => "The key and a number take more than maxBytes".into(),
            Refusal::Store(error) => error.to_string(),
        };
        self.answer(answer::ABSENT);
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
        c"deleteByPrefix" => delete_by_prefix,
        c"deleteByTag" => delete_by_tag,
        c"otherTagDeletions" => other_tag_deletions,
        c"tagStale" => tag_stale,
        c"read" => read,
        c"count" => count,
        c"claim" => claim,
        c"tagLease" => tag_lease,
        c"hasLease" => has_lease,
        c"release" => release,
        c"isLeaseRunning" => is_lease_running,
        c"revokeLease" => revoke_lease,
        c"nextKey" => next_key,
        c"expiredKey" => expired_key,
        c"takeExpired" => take_expired,
    ];
    call::export(runtime, &functions)
}
