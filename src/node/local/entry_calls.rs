//! The calls made for each entry: one crossing, and no allocation.
//!
//! A text key is the only argument. All else, results included, is in the mailbox.

use super::open_store::OpenStore;
use crate::node::call::{self, Call, UNDEFINED, Value, functions};
use crate::node::clock;
use crate::node::key_reader::KeyReader;
use crate::node::mailbox::{BUSY, NONE, flag, marked, owed};
use crate::node::runtime::Runtime;
use crate::store::{BATCH, Claim, Due, Key, Removal, Slot, Store, Ties};
use napi::Result;
use std::cell::RefMut;

fn find(call: Call<1>) -> Value {
    let mut reader = call.runtime.key_reader.borrow_mut();
    let key = call.key(&mut reader);
    let store = &mut call.open_store().store;
    let found = if call.mail.has(flag::USE) { store.find_and_use(&key) } else { store.find(&key) };
    call.answer(code_for(store, found, |deadline| call.is_far(deadline)))
}

/// As [`find`], for an entry whose slot JavaScript knows.
fn find_at(call: Call<0>) -> Value {
    let (store, slot) = (&mut call.open_store().store, call.mail.given_slot());
    if call.mail.has(flag::USE) {
        store.touch(slot);
    }
    call.answer(code_for(store, Some(slot), |deadline| call.is_far(deadline)))
}

fn apply_uses(call: Call<0>) -> Value {
    call.runtime.apply_uses();
    UNDEFINED
}

/// Takes text keys only, as many as the mailbox's slot says. Each counts as a use.
fn find_batch(call: Call<BATCH>) -> Value {
    let mut readers = call.runtime.batch_readers.borrow_mut();
    readers.resize_with(BATCH, KeyReader::default);
    let mut keys = [Key::token(0); BATCH];
    let keys = &mut keys[..call.mail.given_slot() as usize];
    for ((key, reader), text) in keys.iter_mut().zip(readers.iter_mut()).zip(call.arguments) {
        // SAFETY: an argument of this call.
        *key = unsafe { reader.read(call.runtime.env, text) };
    }
    let store = &mut call.open_store().store;
    let now = clock::now();
    for ((key, found), answer) in keys.iter().zip(store.find_batch(keys)).zip(&call.mail.batch) {
        store.note_use(key, found);
        answer.set(code_for(store, found, |deadline| clock::is_far_at(deadline, now)));
    }
    UNDEFINED
}

/// Returns the reason if the key is refused.
fn put(call: Call<1>) -> Value {
    let mut reader = call.runtime.key_reader.borrow_mut();
    let key = call.key(&mut reader);
    let mut open = call.open_store();
    let (slot, is_added) = match open.store.claim(&key) {
        Ok(Claim::Added(slot)) => (slot, true),
        Ok(Claim::Existing(slot)) => (slot, false),
        Err(refusal) => {
            drop(open);
            return call.create_latin1(refusal.to_string().as_bytes());
        }
    };
    let code = call.write(&mut open, slot, is_added);
    if is_added {
        let evicts = call.mail.has(flag::EVICT) && call.mail.owed.get() == owed::EVICTION;
        call.mail.evicted.set(if evicts { call.evict(&mut open) } else { NONE });
        if open.count_change(key.byte_length()) {
            call.runtime.report_memory(open);
        }
    }
    call.answer(code)
}

/// As [`put`], for an entry whose slot JavaScript knows.
fn put_at(call: Call<0>) -> Value {
    call.answer(call.write(&mut call.open_store(), call.mail.given_slot(), false))
}

fn rewrite(call: Call<0>) -> Value {
    call.finish_write(&mut call.open_store().store, call.mail.given_slot(), false, f64::INFINITY);
    UNDEFINED
}

/// Answers with the number of entries left.
fn remove(call: Call<0>) -> Value {
    let mut open = call.open_store();
    let key_bytes = open.store.key(call.mail.given_slot()).byte_length();
    call.remove(&mut open, call.mail.given_slot());
    let remaining = open.store.len();
    if open.count_change(key_bytes) {
        call.runtime.report_memory(open);
    }
    call.answer(remaining as i32)
}

fn move_to_end(call: Call<0>) -> Value {
    call.open_store().store.move_to_end(call.mail.given_slot());
    UNDEFINED
}

fn key_at(call: Call<0>) -> Value {
    // Making a string may collect garbage, so the borrow ends first.
    let open = call.open_store();
    let key = open.store.key(call.mail.given_slot());
    if let Some(padded) = key.short_latin1() {
        let length = key.byte_length();
        drop(open);
        return call.create_latin1(&padded[..length]);
    }
    let value = key.value();
    drop(open);
    call.create(value)
}

fn deadline_at(call: Call<0>) -> Value {
    call.mail.time.set(call.open_store().store.deadline(call.mail.given_slot()));
    UNDEFINED
}

fn expire_in(call: Call<0>) -> Value {
    let mut open = call.open_store();
    let now = open.clock.now(call.mail.stamp.get());
    call.schedule(&mut open, call.mail.given_slot(), now + call.mail.time.get(), now);
    UNDEFINED
}

fn expire_at(call: Call<0>) -> Value {
    call.schedule(&mut call.open_store(), call.mail.given_slot(), call.mail.time.get(), clock::now());
    UNDEFINED
}

fn set_deadline(call: Call<0>) -> Value {
    call.open_store().store.set_deadline(call.mail.given_slot(), call.mail.time.get());
    UNDEFINED
}

fn next_due(call: Call<0>) -> Value {
    let due = call.open_store().store.next_due(call.mail.time.get());
    call.answer(match due {
        Due::Slot(slot) => {
            call.runtime.wakes.count_expiry();
            slot as i32
        }
        Due::Busy => BUSY,
        Due::Nothing => NONE,
    })
}

/// Answers with the slot to evict, or the marked slot of an entry that has expired.
fn next_removal(call: Call<0>) -> Value {
    let removal = call.open_store().store.next_removal(call.mail.time.get());
    call.answer(match removal {
        Some(Removal::Evicted(slot)) => slot as i32,
        Some(Removal::Expired(slot)) => marked(slot),
        None => NONE,
    })
}

/// Answers with the number of entries that are not overdue, and gives their weight.
fn count_live(call: Call<0>) -> Value {
    let store = &call.open_store().store;
    let overdue = store.count_overdue(call.mail.time.get());
    let live = store.len() - overdue.entries;
    // Fractional weights leave rounding errors behind.
    call.mail.weight.set(if live == 0 { 0.0 } else { (store.total_weight() - overdue.weight).max(0.0) });
    call.answer(live as i32)
}

fn has_deadlines(call: Call<0>) -> Value {
    call.answer(call.open_store().store.has_deadlines().into())
}

fn now(call: Call<0>) -> Value {
    call.mail.time.set(clock::now());
    UNDEFINED
}

fn advance(call: Call<0>) -> Value {
    let store = &mut call.open_store().store;
    let next = call.mail.with_cursor(|cursor| store.advance(cursor));
    call.answer(code_for(store, next, clock::is_far))
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    fn open_store(&self) -> RefMut<'_, OpenStore> {
        self.runtime.store(self.mail.store.get())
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

    /// As [`clock::is_far`], and it leaves its reading of the clock for JavaScript.
    #[inline(always)]
    fn is_far(&self, deadline: f64) -> bool {
        deadline == f64::INFINITY || {
            let coarse = clock::coarse();
            self.runtime.time_of_find.get().set(coarse);
            clock::is_far_by(deadline, coarse)
        }
    }

    /// Returns the slot, marked if the entry was left as it is.
    #[inline(always)]
    fn write(&self, open: &mut OpenStore, slot: Slot, is_added: bool) -> i32 {
        let ttl = self.mail.time.get();
        // Where nothing expires, any time gives the same answers.
        let is_timeless =
            ttl == f64::INFINITY && !open.store.has_deadlines() && open.store.deadline(slot) == ttl;
        let now = if is_timeless { 0.0 } else { open.clock.now(self.mail.stamp.get()) };
        if !is_added && !self.mail.has(flag::FORCE) && !clock::is_far_at(open.store.deadline(slot), now) {
            return marked(slot);
        }
        self.schedule(open, slot, now + ttl, now);
        self.finish_write(&mut open.store, slot, is_added, now);
        slot as i32
    }

    #[inline(always)]
    fn schedule(&self, open: &mut OpenStore, slot: Slot, deadline: f64, now: f64) {
        let ties = if self.mail.has(flag::ORDERED) { Ties::InScheduleOrder } else { Ties::AnyOrder };
        if open.store.schedule(slot, deadline, now, ties) {
            open.plan_expiry(&self.runtime.wakes);
            self.runtime.wakes.count_write();
            self.runtime.wakes.follow_wall_clock(now);
        } else if deadline == f64::INFINITY {
            open.plan_after_removal(&self.runtime.wakes);
        }
    }

    #[inline(always)]
    fn remove(&self, open: &mut OpenStore, slot: Slot) {
        open.store.remove(slot);
        self.mail.owed.set(match open.store.may_owe_removal(f64::INFINITY) {
            false => owed::NOTHING,
            true if open.store.is_over_bounds() => owed::BY_TIME,
            true => owed::EXPIRIES,
        });
        open.plan_after_removal(&self.runtime.wakes);
    }

    /// For a store in which nothing is due. Returns the code of the victim.
    #[inline(never)]
    fn evict(&self, open: &mut OpenStore) -> i32 {
        let Some(Removal::Evicted(victim)) = open.store.next_removal(f64::NEG_INFINITY) else { return NONE };
        self.remove(open, victim);
        victim as i32
    }

    #[inline(always)]
    fn finish_write(&self, store: &mut Store, slot: Slot, is_added: bool, now: f64) {
        store.finish_write(slot, self.mail.weight.get(), is_added);
        self.mail.added.set(is_added.into());
        let latest = now + clock::MARGIN;
        self.mail.owed.set(match store.may_owe_removal(latest) {
            false => owed::NOTHING,
            true if !store.is_over_bounds() => owed::EXPIRIES,
            true if store.next_work().is_some_and(|work| work as f64 <= latest) => owed::BY_TIME,
            true => owed::EVICTION,
        });
    }
}

#[inline(always)]
fn code_for(store: &Store, found: Option<Slot>, is_far: impl Fn(f64) -> bool) -> i32 {
    found.map_or(NONE, |slot| if is_far(store.deadline(slot)) { slot as i32 } else { marked(slot) })
}

/// An object of the functions and the mailbox.
pub fn export(runtime: &Runtime) -> Result<Value> {
    let functions = functions![
        c"find" => find,
        c"findAt" => find_at,
        c"applyUses" => apply_uses,
        c"findBatch" => find_batch,
        c"put" => put,
        c"putAt" => put_at,
        c"rewrite" => rewrite,
        c"remove" => remove,
        c"moveToEnd" => move_to_end,
        c"keyAt" => key_at,
        c"deadlineAt" => deadline_at,
        c"expireIn" => expire_in,
        c"expireAt" => expire_at,
        c"setDeadline" => set_deadline,
        c"nextDue" => next_due,
        c"nextRemoval" => next_removal,
        c"countLive" => count_live,
        c"hasDeadlines" => has_deadlines,
        c"now" => now,
        c"advance" => advance,
        // The cost of a crossing, which the benchmark prints as the limit.
        c"nothing" => |_: Call<0>| UNDEFINED,
    ];
    call::export(runtime, &functions)
}
