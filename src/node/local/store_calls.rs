//! The calls on a store whose own work outweighs the crossing.

use super::entry_calls;
use super::open_store::StoreId;
use crate::node::policy_named;
use crate::node::runtime::Runtime;
use crate::node::wake_schedule::SOON;
use crate::store::{Bounds, Slot, Store};
use napi::bindgen_prelude::*;
use napi_derive::napi;

#[napi(catch_unwind)]
pub fn connect(env: &Env) -> Result<Object<'_>> {
    Ok(Object::from_raw(env.raw(), entry_calls::export(&*Runtime::of(env)?)?))
}

#[napi(catch_unwind)]
pub fn use_queue(env: &Env) -> Result<Object<'_>> {
    Ok(Object::from_raw(env.raw(), Runtime::of(env)?.use_queue.buffer(env.raw())?))
}

#[napi(catch_unwind)]
pub fn time_of_find(env: &Env) -> Result<Object<'_>> {
    Ok(Object::from_raw(env.raw(), Runtime::of(env)?.time_of_find.buffer(env.raw())?))
}

/// An infinite bound is no bound.
#[napi(catch_unwind)]
pub fn open(
    env: &Env,
    owner: Object,
    max_entries: f64,
    max_weight: f64,
    policy: String,
    has_cursors: bool,
    stale_window: f64,
) -> Result<StoreId> {
    let bounds = Bounds {
        max_entries: max_entries.is_finite().then_some(max_entries as usize),
        max_weight: max_weight.is_finite().then_some(max_weight),
        policy: policy_named(&policy)?,
    };
    let store = if has_cursors { Store::new(bounds) } else { Store::without_cursors(bounds) };
    // SAFETY: an argument of this call.
    unsafe { Runtime::of(env)?.open(owner.raw(), store.with_stale_window(stale_window)) }
}

#[napi(catch_unwind)]
pub fn clear(env: &Env, id: StoreId) -> Result<()> {
    let runtime = Runtime::of(env)?;
    let mut open = runtime.store(id);
    open.store.clear();
    runtime.wakes.cancel(&mut open.plan);
    runtime.report_memory(open);
    Ok(())
}

/// The moves as from, to, from, to; `None` if there is nothing to do.
#[napi(catch_unwind)]
pub fn compact(env: &Env, id: StoreId) -> Result<Option<Vec<Slot>>> {
    let runtime = Runtime::of(env)?;
    let mut open = runtime.store(id);
    if !open.store.wants_compaction() {
        return Ok(None);
    }
    let mut moves = Vec::new();
    open.store.compact(|from, to| moves.extend([from, to]));
    runtime.report_memory(open);
    Ok(Some(moves))
}

#[napi(catch_unwind)]
pub fn make_quiet(env: &Env, id: StoreId) -> Result<()> {
    Runtime::of(env).map(|runtime| runtime.store(id).is_quiet = true)
}

#[napi(catch_unwind)]
pub fn wake_soon(env: &Env, id: StoreId) -> Result<()> {
    let runtime = Runtime::of(env)?;
    runtime.wakes.wake_by(&mut runtime.store(id).plan, SOON);
    Ok(())
}

#[napi(catch_unwind)]
pub fn hold(env: &Env, id: StoreId, hold: bool) -> Result<()> {
    Runtime::of(env).map(|runtime| runtime.hold(id, hold))
}

#[napi(catch_unwind)]
pub fn retire(env: &Env, id: StoreId, slot: Slot) -> Result<()> {
    with_store(env, id, |store| store.retire(slot))
}

#[napi(catch_unwind)]
pub fn slot_count(env: &Env, id: StoreId) -> Result<u32> {
    with_store(env, id, |store| store.slot_count() as u32)
}

#[napi(catch_unwind)]
pub fn bytes(env: &Env, id: StoreId) -> Result<f64> {
    with_store(env, id, |store| store.bytes() as f64)
}

#[napi(catch_unwind)]
pub fn add_tags(env: &Env, id: StoreId, slot: Slot, tags: Vec<Utf16String>) -> Result<()> {
    with_store(env, id, |store| store.add_tags(slot, tags.iter().map(|tag| &**tag)))
}

#[napi(catch_unwind)]
pub fn tags_at(env: &Env, id: StoreId, slot: Slot) -> Result<Vec<Utf16String>> {
    with_store(env, id, |store| store.tags(slot).iter().map(|tag| tag.to_vec().into()).collect())
}

#[napi(catch_unwind)]
pub fn tagged(env: &Env, id: StoreId, tag: Utf16String) -> Result<Uint32ArraySlice<'_>> {
    slot_list(env, &with_store(env, id, |store| store.tagged(&tag))?)
}

#[napi(catch_unwind)]
pub fn prefixed(env: &Env, id: StoreId, prefix: Utf16String) -> Result<Uint32ArraySlice<'_>> {
    slot_list(env, &with_store(env, id, |store| store.prefixed(&prefix))?)
}

#[napi(catch_unwind)]
pub fn slots_in_property_order(env: &Env, id: StoreId) -> Result<Uint32ArraySlice<'_>> {
    slot_list(env, &with_store(env, id, |store| store.slots_in_property_order())?)
}

pub fn with_store<T>(env: &Env, id: StoreId, work: impl FnOnce(&mut Store) -> T) -> Result<T> {
    Runtime::of(env).map(|runtime| work(&mut runtime.store(id).store))
}

/// A copy in V8's own memory, which it can free without waiting for a turn of the event loop.
fn slot_list<'env>(env: &'env Env, slots: &[Slot]) -> Result<Uint32ArraySlice<'env>> {
    Uint32ArraySlice::copy_from(env, slots)
}
