//! The calls made for each entry: one crossing, and no allocation.
//!
//! A text key is the only argument. All else, results included, is in the mailbox.

use super::call::{self, Call, UNDEFINED, Value, functions};
use super::clock;
use super::hosted::Hosted;
use super::key_reader::KeyReader;
use super::mailbox::{BUSY, NONE, doubtful, flag};
use super::runtime::Runtime;
use super::wake::SOON;
use crate::store::{BATCH, Claim, Due, Key, KeyValue, Slot, Store, Ties};
use napi::Result;
use std::cell::RefMut;

fn find(call: Call<1>) -> Value {
    let mut reader = call.runtime.key_reader.borrow_mut();
    let key = call.key(&mut reader);
    let store = &mut call.hosted().store;
    let found = store.find(&key);
    call.answer(call.read(store, found, clock::is_far))
}

/// Takes text keys only, as many as the mailbox's slot says.
fn find_batch(call: Call<BATCH>) -> Value {
    let mut readers = call.runtime.batch_readers.borrow_mut();
    readers.resize_with(BATCH, KeyReader::default);
    let mut keys = [Key::token(0); BATCH];
    let keys = &mut keys[..call.mail.given_slot() as usize];
    for ((key, reader), text) in keys.iter_mut().zip(readers.iter_mut()).zip(call.arguments) {
        // SAFETY: an argument of this call.
        *key = unsafe { reader.read(call.runtime.env, text) };
    }
    let store = &mut call.hosted().store;
    let now = clock::now();
    for (found, answer) in store.find_batch(keys).into_iter().zip(&call.mail.batch) {
        answer.set(call.read(store, found, |deadline| clock::is_far_at(deadline, now)));
    }
    UNDEFINED
}

/// Returns the reason if the key is refused.
fn put(call: Call<1>) -> Value {
    let now = clock::now();
    let mut reader = call.runtime.key_reader.borrow_mut();
    let key = call.key(&mut reader);
    let mut hosted = call.hosted();
    let (slot, is_added) = match hosted.store.claim(&key) {
        Ok(Claim::Added(slot)) => (slot, true),
        Ok(Claim::Existing(slot)) => (slot, false),
        Err(refusal) => {
            drop(hosted);
            return call.create(KeyValue::Latin1(refusal.to_string().into()));
        }
    };
    if !is_added && !call.mail.has(flag::FORCE) && !clock::is_far_at(hosted.store.deadline(slot), now) {
        return call.answer(doubtful(slot));
    }
    call.schedule(&mut hosted, slot, now + call.mail.time.get(), now);
    call.write(&mut hosted, slot, is_added);
    if is_added && hosted.count_change(key.byte_length()) {
        call.runtime.report_memory(hosted);
    }
    call.answer(slot as i32)
}

fn rewrite(call: Call<0>) -> Value {
    call.write(&mut call.hosted(), call.mail.given_slot(), false);
    UNDEFINED
}

/// Answers with the number of entries left.
fn remove(call: Call<0>) -> Value {
    let mut hosted = call.hosted();
    let key_bytes = hosted.store.key(call.mail.given_slot()).byte_length();
    hosted.store.remove(call.mail.given_slot());
    call.name_victim(&mut hosted);
    call.runtime.plan_after_cancel(call.mail.store.get(), &mut hosted);
    if hosted.store.wants_compaction() {
        call.runtime.plan(call.mail.store.get(), &mut hosted, SOON);
    }
    let remaining = hosted.store.len();
    if hosted.count_change(key_bytes) {
        call.runtime.report_memory(hosted);
    }
    call.answer(remaining as i32)
}

fn move_to_end(call: Call<0>) -> Value {
    call.hosted().store.move_to_end(call.mail.given_slot());
    UNDEFINED
}

fn key_at(call: Call<0>) -> Value {
    let key = call.hosted().store.key(call.mail.given_slot()).value();
    call.create(key)
}

fn deadline_at(call: Call<0>) -> Value {
    call.mail.time.set(call.hosted().store.deadline(call.mail.given_slot()));
    UNDEFINED
}

fn expire_in(call: Call<0>) -> Value {
    let now = clock::now();
    call.schedule(&mut call.hosted(), call.mail.given_slot(), now + call.mail.time.get(), now);
    UNDEFINED
}

fn expire_at(call: Call<0>) -> Value {
    call.schedule(&mut call.hosted(), call.mail.given_slot(), call.mail.time.get(), clock::now());
    UNDEFINED
}

fn set_deadline(call: Call<0>) -> Value {
    call.hosted().store.set_deadline(call.mail.given_slot(), call.mail.time.get());
    UNDEFINED
}

fn next_due(call: Call<0>) -> Value {
    let due = call.hosted().store.next_due(call.mail.time.get());
    call.answer(match due {
        Due::Slot(slot) => slot as i32,
        Due::Busy => BUSY,
        Due::Nothing => NONE,
    })
}

fn advance(call: Call<0>) -> Value {
    let store = &mut call.hosted().store;
    let next = call.mail.with_cursor(|cursor| store.advance(cursor));
    call.answer(call.read(store, next, clock::is_far))
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    fn hosted(&self) -> RefMut<'_, Hosted> {
        self.runtime.hosted(self.mail.store.get())
    }

    /// Read before the store is borrowed, since flattening a string may collect garbage.
    #[inline(always)]
    fn key<'r>(&self, reader: &'r mut KeyReader) -> Key<'r> {
        if !self.mail.has(flag::NUMBER | flag::TOKEN) {
            // SAFETY: an argument of this call.
            unsafe { reader.read(self.runtime.env, self.arguments[0]) }
        } else if self.mail.has(flag::NUMBER) {
            Key::number(self.mail.number.get())
        } else {
            Key::token(self.mail.number.get() as u64)
        }
    }

    /// The code for what a lookup found.
    #[inline(always)]
    fn read(&self, store: &mut Store, found: Option<Slot>, is_far: impl Fn(f64) -> bool) -> i32 {
        let Some(slot) = found else { return NONE };
        if self.mail.has(flag::USE) {
            store.touch(slot);
        }
        if is_far(store.deadline(slot)) { slot as i32 } else { doubtful(slot) }
    }

    #[inline(always)]
    fn schedule(&self, hosted: &mut Hosted, slot: Slot, deadline: f64, now: f64) {
        let ties = if self.mail.has(flag::ORDERED) { Ties::InScheduleOrder } else { Ties::AnyOrder };
        if hosted.store.schedule(slot, deadline, now, ties) {
            self.runtime.plan_expiry(self.mail.store.get(), hosted, now);
        } else if deadline == f64::INFINITY {
            self.runtime.plan_after_cancel(self.mail.store.get(), hosted);
        }
    }

    #[inline(always)]
    fn write(&self, hosted: &mut Hosted, slot: Slot, is_added: bool) {
        if !is_added {
            hosted.store.touch(slot);
            hosted.store.clear_tags(slot);
        }
        hosted.store.set_weight(slot, self.mail.weight.get());
        hosted.last_written = slot;
        self.mail.added.set(is_added.into());
        self.name_victim(hosted);
    }

    #[inline(always)]
    fn name_victim(&self, hosted: &mut Hosted) {
        self.mail.victim.set(hosted.store.victim(hosted.last_written).map_or(NONE, |slot| slot as i32));
    }
}

/// An object of the hot functions and the mailbox.
pub fn export(runtime: &Runtime) -> Result<Value> {
    let functions = functions![
        c"find" => find,
        c"findBatch" => find_batch,
        c"put" => put,
        c"rewrite" => rewrite,
        c"remove" => remove,
        c"moveToEnd" => move_to_end,
        c"keyAt" => key_at,
        c"deadlineAt" => deadline_at,
        c"expireIn" => expire_in,
        c"expireAt" => expire_at,
        c"setDeadline" => set_deadline,
        c"nextDue" => next_due,
        c"advance" => advance,
        // The cost of a crossing, which the benchmark prints as the limit.
        c"nothing" => |_: Call<0>| UNDEFINED,
    ];
    call::export(runtime, &functions)
}
