//! The calls that a `ClusterCache` makes on an open handle. `lib/off-heap/calls.ts` and `lib/cluster/calls.ts` describe them.
//!
//! Those that `SharedCache` has too take the same arguments and mailbox, so one class makes both.
//! Node-API is never called under a shard's lock.

use super::handles::{KeyScratch, Reporter, take_warnings};
use crate::cluster::{Error, FileTable, Key, Kind, Lifetime, Output, Value};
use crate::contract::{MAX_SAFE_INTEGER, Reading};
use crate::node::call::{self, Call, UNDEFINED, functions};
use crate::node::off_heap::{answer, flag};
use crate::node::runtime::Runtime;
use crate::node::shared::SharedStats;
use crate::node::{created, key_reader};
use crate::shared::{self, View};
use napi::bindgen_prelude::{ToNapiValue, Utf16String};
use napi::{Result, sys};

/// Room for a key of this many units is kept between calls.
const KEY_ROOM: usize = 512;

fn get(call: Call<2>) -> call::Value {
    call.give_found(|table, key, out, now| table.get(key, call.reading(), out, now))
}

fn read(call: Call<2>) -> call::Value {
    if call.known().version != 0 && call.reading() != Reading::Peek {
        match call.on_table(|table, now| Ok(table.hit_if_unchanged(call.known(), now))) {
            Some(false) => {}
            Some(true) => return call.answer(answer::UNCHANGED),
            None => return UNDEFINED,
        }
    }
    read_by_key(call)
}

#[inline(never)]
fn read_by_key(call: Call<2>) -> call::Value {
    let out = &mut call.runtime.cluster.output.borrow_mut();
    let mut seen = None;
    call.on_key(|table, key, now| {
        table.get_unless_known(key, call.reading(), call.known(), out, now).map(|found| seen = found)
    });
    call.answer_read(seen, || call.give(view_of(out.value())))
}

fn count(call: Call<0>) -> call::Value {
    // A file that cannot be opened is reported by the claim that follows.
    let _ = call.try_on_table(|table, _| {
        table.count(call.mail.slot.get() == 1);
        Ok(())
    });
    UNDEFINED
}

fn take(call: Call<2>) -> call::Value {
    call.give_found(|table, key, out, now| table.take(key, out, now))
}

fn has(call: Call<1>) -> call::Value {
    call.say(call.on_key(|table, key, now| Ok(table.deadline(key, now)?.is_some())))
}

fn put(call: Call<2>) -> call::Value {
    let tags = call.take_tags();
    let write = call.write_with(&tags);
    let stored = call.with_value(&mut call.runtime.cluster.value_scratch.borrow_mut(), |view| {
        let number;
        let value = match view {
            View::Number(given) => {
                number = given.to_le_bytes();
                Value { kind: Kind::Number, bytes: &number }
            }
            View::Bytes(kind, bytes) => Value { kind: stored_kind(kind), bytes },
        };
        call.try_on_key(|table, key, now| match call.mail.has(flag::CHECK_ONLY) {
            true => table.check_write(key, value.bytes.len(), &write).map(|()| false),
            false => table.put(key, value, &write, now),
        })
    });
    call.say(call.reported(stored.unwrap_or(Err(Error::OutOfMemory)), Some(call.arguments[0])))
}

fn increment(call: Call<1>) -> call::Value {
    let (by, tags) = (call.mail.number.get(), call.take_tags());
    let sum = call.on_key(|table, key, now| table.increment(key, by, &call.write_with(&tags), now));
    sum.map_or(UNDEFINED, |sum| call.give_number(sum))
}

fn remove(call: Call<1>) -> call::Value {
    call.say(call.on_key(|table, key, now| table.delete(key, call.when(), now)))
}

fn touch(call: Call<1>) -> call::Value {
    call.say(call.on_key(|table, key, now| table.touch(key, call.new_ttl(), call.mail.weight.get(), now)))
}

fn remaining_ttl(call: Call<1>) -> call::Value {
    match call.on_key(|table, key, now| Ok((table.deadline(key, now)?, now))) {
        Some((Some(Lifetime::NEVER), _)) => call.give_number(f64::INFINITY),
        Some((Some(deadline), now)) => call.give_number((deadline - now) as f64),
        _ => call.answer(answer::ABSENT),
    }
}

fn size(call: Call<0>) -> call::Value {
    call.on_table(|table, now| table.stats(now)).map_or(UNDEFINED, |stats| call.answer(stats.size as i32))
}

fn stats(call: Call<0>) -> call::Value {
    call.convert(call.on_table(|table, now| table.stats(now)).map(SharedStats::from))
}

fn clear(call: Call<0>) -> call::Value {
    call.on_table(|table, now| table.clear(now));
    UNDEFINED
}

/// The mailbox's stamp is the cursor.
fn next_keys(call: Call<0>) -> call::Value {
    let mut cursor = call.mail.stamp.get() as usize;
    let keys = call.on_table(|table, now| table.next_keys(&mut cursor, now));
    call.mail.stamp.set(cursor as f64);
    call.convert(keys.map(|keys| keys.into_iter().map(Utf16String::from).collect::<Vec<_>>()))
}

fn largest_entry(call: Call<0>) -> call::Value {
    call.convert(call.on_table(|table, _| Ok(table.largest_entry() as f64)))
}

fn delete_by_prefix(call: Call<1>) -> call::Value {
    let count = call.on_key(|table, prefix, now| table.delete_by_prefix(prefix, now));
    count.map_or(UNDEFINED, |count| call.give_number(count as f64))
}

fn delete_by_tag(call: Call<1>) -> call::Value {
    call.reported(call.try_on_key(|table, tag, _| table.delete_by_tag(tag)), None);
    UNDEFINED
}

fn other_tag_deletions(call: Call<0>) -> call::Value {
    let count = call.on_table(|table, _| Ok(table.other_tag_deletions() & MAX_SAFE_INTEGER));
    count.map_or(UNDEFINED, |count| call.give_number(count as f64))
}

fn tag_stale(call: Call<1>) -> call::Value {
    call.on_key(|table, key, now| table.tag_stale(key, &call.take_tags(), now));
    UNDEFINED
}

fn claim(call: Call<2>) -> call::Value {
    let (out, mut unwanted) = (&mut call.runtime.cluster.output.borrow_mut(), call.unwanted());
    let claim = call.on_key(|table, key, now| table.claim(key, call.stamp(), &mut unwanted, out, now));
    claim.map_or(UNDEFINED, |claim| call.answer_claim(claim, unwanted, || call.give(view_of(out.value()))))
}

/// Only this handle knows the lease's tags, so it needs watching.
fn tag_lease(call: Call<1>) -> call::Value {
    call.say(
        call.on_key(|table, key, now| {
            table.tag_lease(key, call.stamp(), &call.take_tags(), now).map(|()| true)
        }),
    )
}

fn has_lease(call: Call<1>) -> call::Value {
    call.say(call.on_key(|table, key, now| table.has_lease(key, call.stamp(), now)))
}

fn release(call: Call<1>) -> call::Value {
    call.on_key(|table, key, _| table.release(key, call.stamp()));
    UNDEFINED
}

fn is_lease_running(call: Call<1>) -> call::Value {
    call.say(call.on_key(|table, key, _| table.is_lease_running(key, call.stamp())))
}

fn revoke_lease(call: Call<1>) -> call::Value {
    call.on_key(|table, key, _| table.revoke_lease(key, call.stamp()));
    UNDEFINED
}

type Outcome<T> = std::result::Result<T, Error>;

/// Where one of these gives `None`, an exception is pending.
impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    fn give_found(
        &self,
        read: impl FnOnce(&FileTable, Key, &mut Output, u64) -> Outcome<bool>,
    ) -> call::Value {
        let out = &mut self.runtime.cluster.output.borrow_mut();
        match self.on_key(|table, key, now| read(table, key, out, now)) {
            Some(true) => self.give(view_of(out.value())),
            _ => self.answer(answer::ABSENT),
        }
    }

    #[inline(always)]
    fn on_key<T>(&self, work: impl FnOnce(&FileTable, Key, u64) -> Outcome<T>) -> Option<T> {
        self.reported(self.try_on_key(work), Some(self.arguments[0]))
    }

    #[inline(always)]
    fn on_table<T>(&self, work: impl FnOnce(&FileTable, u64) -> Outcome<T>) -> Option<T> {
        self.reported(self.try_on_table(work), None)
    }

    #[inline(always)]
    fn try_on_key<T>(&self, work: impl FnOnce(&FileTable, Key, u64) -> Outcome<T>) -> Outcome<T> {
        let scratch = &mut self.runtime.cluster.key_scratch.borrow_mut();
        let key = self.read_key(scratch)?;
        self.try_on_table(|table, now| work(table, key, now))
    }

    #[inline(always)]
    fn try_on_table<T>(&self, work: impl FnOnce(&FileTable, u64) -> Outcome<T>) -> Outcome<T> {
        let now = self.runtime.cluster.clock.borrow_mut().now(f64::NAN) as u64;
        let mut open = self.runtime.cluster.get(self.mail.store.get());
        open.handle.as_mut().expect("the handle is open").with_table(now, |table| work(table, now))
    }

    #[inline(always)]
    fn read_key<'k>(&self, KeyScratch { units, bytes }: &'k mut KeyScratch) -> Outcome<Key<'k>> {
        let (env, text) = (self.runtime.env, self.arguments[0]);
        if units.len() != KEY_ROOM {
            (*units, *bytes) = (vec![0; KEY_ROOM], Vec::new());
        }
        // SAFETY: an argument of this call. A null buffer asks for the length.
        unsafe {
            let mut length = key_reader::copy(env, text, units);
            if length == KEY_ROOM - 1 {
                sys::napi_get_value_string_utf16(env, text, std::ptr::null_mut(), 0, &raw mut length);
                units
                    .try_reserve(length)
                    .and(bytes.try_reserve(2 * length))
                    .map_err(|_| Error::OutOfMemory)?;
                units.resize(length + 1, 0);
                key_reader::copy(env, text, units);
            }
            Ok(Key::encode(&units[..length], bytes))
        }
    }

    #[inline(always)]
    fn reported<T>(&self, outcome: Outcome<T>, key: Option<call::Value>) -> Option<T> {
        let open = self.runtime.cluster.get(self.mail.store.get());
        let has_warnings = open.handle.as_ref().is_some_and(|handle| !handle.warnings.is_empty());
        drop(open);
        if has_warnings || outcome.is_err() {
            self.report(outcome.as_ref().err(), key);
        }
        outcome.ok()
    }

    #[cold]
    fn report(&self, error: Option<&Error>, key: Option<call::Value>) {
        let (env, mut open) = (self.runtime.env, self.runtime.cluster.get(self.mail.store.get()));
        let (reference, warnings) = (open.reporter, open.handle.as_mut().map(take_warnings));
        drop(open);
        // SAFETY: the reference is strong and belongs to this environment.
        let reporter = unsafe {
            created(|out| sys::napi_get_reference_value(env, reference, out)).map(|it| Reporter::new(env, it))
        };
        let reporter = reporter.expect("the reference is strong");
        warnings.into_iter().flatten().for_each(|warning| reporter.warn(warning));
        error.into_iter().for_each(|error| reporter.throw(error, key));
    }

    #[inline(always)]
    fn say(&self, is_so: Option<bool>) -> call::Value {
        self.answer((is_so == Some(true)).into())
    }

    fn convert<T: ToNapiValue>(&self, result: Option<T>) -> call::Value {
        // SAFETY: the environment is current.
        result
            .and_then(|result| unsafe { T::to_napi_value(self.runtime.env, result) }.ok())
            .unwrap_or(UNDEFINED)
    }
}

#[inline(always)]
fn stored_kind(kind: shared::Kind) -> Kind {
    match kind {
        shared::Kind::Latin1 => Kind::Latin1,
        shared::Kind::Utf16 => Kind::Utf16,
        shared::Kind::Buffer => Kind::Buffer,
        shared::Kind::Encoded => Kind::Encoded,
    }
}

#[inline(always)]
fn view_of(value: Value<'_>) -> View<'_> {
    let kind = match value.kind {
        Kind::Number => return View::Number(value.number().unwrap_or(f64::NAN)),
        Kind::Latin1 => shared::Kind::Latin1,
        Kind::Utf16 => shared::Kind::Utf16,
        Kind::Buffer => shared::Kind::Buffer,
        Kind::Encoded => shared::Kind::Encoded,
    };
    View::Bytes(kind, value.bytes)
}

pub fn export(runtime: &Runtime) -> Result<call::Value> {
    let functions = functions![
        c"get" => get,
        c"take" => take,
        c"has" => has,
        c"put" => put,
        c"increment" => increment,
        c"remove" => remove,
        c"touch" => touch,
        c"remainingTtl" => remaining_ttl,
        c"size" => size,
        c"stats" => stats,
        c"clear" => clear,
        c"nextKeys" => next_keys,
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
        c"largestEntry" => largest_entry,
    ];
    call::export(runtime, &functions)
}
