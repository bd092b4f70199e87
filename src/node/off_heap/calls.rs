//! `lib/off-heap/calls.ts` describes each call. The arguments are the key, and the value or room for one.
//! The mailbox has all the numbers.

use super::arguments::{answer, flag};
use super::{Binding, Reply};
use crate::contract::{Cache, Claim, Output, Reading, Seen, Stats, Taken, Unwanted, Written};
use crate::node::call::{self, Call, UNDEFINED};
use crate::node::runtime::Runtime;
use napi::sys;
use napi_derive::napi;
use std::ffi::CStr;

fn get<B: Binding>(call: Call<2>) -> Reply {
    let mut out = B::output(call.runtime);
    let is_found = B::on_key(&call, |cache, key| cache.get(key, call.reading(), &mut out))?;
    Ok(if is_found { out.consume(|value| call.give(value)) } else { call.give_code(answer::ABSENT) })
}

fn read<B: Binding>(call: Call<2>) -> Reply {
    let may_skip_key = call.known().shortcut != 0 && call.reading() != Reading::Peek;
    if may_skip_key && B::on_cache(&call, |cache| Ok(cache.hit_if_unchanged(call.known())))? {
        return Ok(call.give_code(answer::UNCHANGED));
    }
    read_by_key::<B>(call)
}

#[inline(never)]
fn read_by_key<B: Binding>(call: Call<2>) -> Reply {
    let (mut out, before) = (B::output(call.runtime), call.known());
    // Not a result of the closure, which each layer would copy.
    let mut seen = None;
    B::on_key(&call, |cache, key| {
        cache.get_unless_known(key, call.reading(), before, &mut out).map(|found| seen = found)
    })?;
    let Some(Seen { known, stale_for }) = seen else { return Ok(call.give_code(answer::ABSENT)) };
    call.mail.version.set(known.version as f64);
    call.mail.shortcut.set(known.shortcut as f64);
    call.mail.place.set(known.place as f64);
    call.mail.stale_for.set(stale_for.unwrap_or(-1.0));
    let is_unchanged = known.version == before.version;
    Ok(if is_unchanged { call.give_code(answer::UNCHANGED) } else { out.consume(|value| call.give(value)) })
}

fn has<B: Binding>(call: Call<1>) -> Reply {
    B::on_key(&call, |cache, key| cache.has(key)).map(|is_so| call.say(is_so))
}

fn remaining_ttl<B: Binding>(call: Call<1>) -> Reply {
    let ttl = B::on_key(&call, |cache, key| cache.remaining_ttl(key))?;
    Ok(ttl.map_or_else(|| call.give_code(answer::ABSENT), |ttl| call.give_number(ttl)))
}

fn count<B: Binding>(call: Call<0>) -> Reply {
    // A cache that cannot be reached is reported by the claim that follows.
    let _ = B::with_cache(&call, |cache| {
        cache.count(call.mail.has(flag::HIT));
        Ok(())
    });
    Ok(UNDEFINED)
}

fn put<B: Binding>(call: Call<2>) -> Reply {
    let tags = call.take_tags();
    let write = call.write_with(&tags);
    let written = call.with_value(|value| {
        let (bytes, is_check) = (value.byte_length(), call.mail.has(flag::CHECK_ONLY));
        B::with_key(&call, (!is_check).then_some(bytes), |cache, key| match is_check {
            true => cache.check_write(key, bytes, &write).map(|()| Written::No),
            false => cache.put(key, value, &write),
        })
    });
    Ok(match B::report(&call, written.unwrap_or(Err(B::OUT_OF_MEMORY)), Some(call.arguments[0]))? {
        Written::TooLarge => call.give_code(answer::TOO_LARGE),
        written => call.say(written == Written::Yes),
    })
}

fn increment<B: Binding>(call: Call<1>) -> Reply {
    let (by, tags) = (call.mail.number.get(), call.take_tags());
    let sum = B::change_key(&call, |cache, key| cache.increment(key, by, &call.write_with(&tags)))?;
    Ok(call.give_number(sum))
}

fn touch<B: Binding>(call: Call<1>) -> Reply {
    let (ttl, stale_window) =
        (Some(call.mail.ttl.get()).filter(|&ttl| ttl > 0.0), call.mail.stale_window.get());
    B::on_key(&call, |cache, key| cache.touch(key, ttl, stale_window)).map(|is_so| call.say(is_so))
}

fn remove<B: Binding>(call: Call<1>) -> Reply {
    B::change_key(&call, |cache, key| cache.delete(key, call.when())).map(|is_so| call.say(is_so))
}

fn take<B: Binding>(call: Call<2>) -> Reply {
    let mut out = B::output(call.runtime);
    let version_left = match B::change_key(&call, |cache, key| cache.take(key, call.version(), &mut out))? {
        Taken::Nothing => return Ok(call.give_code(answer::ABSENT)),
        Taken::Decoded => return Ok(call.give_code(answer::UNCHANGED)),
        Taken::Plain => 0,
        Taken::NotYet { version } => version,
    };
    call.mail.version.set(version_left as f64);
    Ok(out.consume(|value| call.give(value)))
}

fn delete_by_prefix<B: Binding>(call: Call<1>) -> Reply {
    let count = B::change_key(&call, |cache, prefix| cache.delete_by_prefix(prefix))?;
    Ok(call.give_number(count as f64))
}

fn delete_by_tag<B: Binding>(call: Call<1>) -> Reply {
    let outcome = B::with_key(&call, Some(0), |cache, tag| cache.delete_by_tag(tag));
    B::report(&call, outcome, None).map(|()| UNDEFINED)
}

fn clear<B: Binding>(call: Call<0>) -> Reply {
    B::review_memory(&call);
    B::on_cache(&call, |cache| cache.clear())?;
    B::review_memory(&call);
    Ok(UNDEFINED)
}

fn size<B: Binding>(call: Call<0>) -> Reply {
    B::on_cache(&call, |cache| cache.size()).map(|size| call.give_number(size as f64))
}

#[napi(object, object_from_js = false)]
pub struct NativeStats {
    pub hits: f64,
    pub misses: f64,
    pub evictions: f64,
    pub expirations: f64,
    pub size: f64,
    pub native_bytes: f64,
}

fn stats<B: Binding>(call: Call<0>) -> Reply {
    let Stats { hits, misses, evictions, expirations, size, bytes } =
        B::on_cache(&call, |cache| cache.stats())?;
    Ok(call.convert(NativeStats {
        hits: hits as f64,
        misses: misses as f64,
        evictions: evictions as f64,
        expirations: expirations as f64,
        size: size as f64,
        native_bytes: bytes as f64,
    }))
}

fn tag_stale<B: Binding>(call: Call<1>) -> Reply {
    B::on_key(&call, |cache, key| cache.tag_stale(key, &call.take_tags())).map(|()| UNDEFINED)
}

fn tag_deletion_mark<B: Binding>(call: Call<0>) -> Reply {
    call.mail.tag_deletion_mark.set(B::on_cache(&call, |cache| Ok(cache.tag_deletion_mark()))? as f64);
    Ok(UNDEFINED)
}

fn were_tags_deleted<B: Binding>(call: Call<0>) -> Reply {
    let (tags, mark) = (call.take_tags(), call.mail.tag_deletion_mark.get() as u64);
    B::on_cache(&call, |cache| Ok(cache.were_tags_deleted(&tags, mark))).map(|is_so| call.say(is_so))
}

fn claim<B: Binding>(call: Call<2>) -> Reply {
    let (mut out, mut unwanted) = (B::output(call.runtime), call.unwanted());
    let claim = B::on_key(&call, |cache, key| cache.claim(key, call.ticket(), &mut unwanted, &mut out))?;
    if let Unwanted::Named(name) = unwanted {
        call.mail.unwanted.set(name as f64);
    }
    Ok(match claim {
        Claim::Found => out.consume(|value| call.give(value)),
        Claim::Granted { needs_watching: false } => call.give_code(answer::GRANTED),
        Claim::Granted { needs_watching: true } => call.give_code(answer::GRANTED_TO_WATCH),
        Claim::Busy { lease, is_takeover } => {
            call.mail.rival_lease.set(lease as f64);
            call.give_code(if is_takeover { answer::BUSY_AFTER_TAKEOVER } else { answer::BUSY })
        }
    })
}

fn tag_lease<B: Binding>(call: Call<1>) -> Reply {
    let tags = call.take_tags();
    B::on_key(&call, |cache, key| cache.tag_lease(key, call.ticket(), &tags)).map(|is_so| call.say(is_so))
}

fn has_lease<B: Binding>(call: Call<1>) -> Reply {
    B::on_key(&call, |cache, key| cache.has_lease(key, call.ticket())).map(|is_so| call.say(is_so))
}

fn release<B: Binding>(call: Call<1>) -> Reply {
    B::on_key(&call, |cache, key| cache.release(key, call.ticket())).map(|()| UNDEFINED)
}

fn is_lease_running<B: Binding>(call: Call<1>) -> Reply {
    B::on_key(&call, |cache, key| cache.is_lease_running(key, call.rival_lease()))
        .map(|is_so| call.say(is_so))
}

fn revoke_lease<B: Binding>(call: Call<1>) -> Reply {
    B::on_key(&call, |cache, key| cache.revoke_lease(key, call.rival_lease())).map(|()| UNDEFINED)
}

/// As [`call::functions`], for the binding `B`.
macro_rules! functions_of_binding {
    ($($name:literal => $body:ident,)*) => {
        [$(($name, {
            unsafe extern "C" fn callback<B: Binding>(
                env: sys::napi_env,
                info: sys::napi_callback_info,
            ) -> call::Value {
                // SAFETY: `call::export` makes the function with the runtime as its data.
                unsafe { call::enter(env, info, |call| $body::<B>(call).unwrap_or_else(|refusal| refusal)) }
            }
            Some(callback::<B> as _)
        })),*]
    };
}

/// An object of these calls, the store's `own`, and the mailbox.
pub fn export<B: Binding>(
    runtime: &Runtime,
    own: &[(&CStr, sys::napi_callback)],
) -> napi::Result<call::Value> {
    let common = functions_of_binding![
        c"get" => get,
        c"read" => read,
        c"has" => has,
        c"remainingTtl" => remaining_ttl,
        c"count" => count,
        c"put" => put,
        c"increment" => increment,
        c"touch" => touch,
        c"remove" => remove,
        c"take" => take,
        c"deleteByPrefix" => delete_by_prefix,
        c"deleteByTag" => delete_by_tag,
        c"clear" => clear,
        c"size" => size,
        c"stats" => stats,
        c"tagStale" => tag_stale,
        c"tagDeletionMark" => tag_deletion_mark,
        c"wereTagsDeleted" => were_tags_deleted,
        c"claim" => claim,
        c"tagLease" => tag_lease,
        c"hasLease" => has_lease,
        c"release" => release,
        c"isLeaseRunning" => is_lease_running,
        c"revokeLease" => revoke_lease,
    ];
    call::export(runtime, &[&common, own].concat())
}
