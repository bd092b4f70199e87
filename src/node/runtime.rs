//! The addon's state in one Node environment: the main thread, or a worker.

use super::alarm::Signal;
use super::cluster::handles::ClusterHandles;
use super::js_memory::JsMemory;
use super::key_reader::KeyReader;
use super::local::open_store::{OpenStore, StoreId};
use super::local::use_queue::UseQueue;
use super::mailbox::Mailbox;
use super::shared::handles::SharedHandles;
use super::wake_schedule::{Target, WakeSchedule};
use super::{check, clock, created, owner};
use crate::store::Store;
use napi::{Env, Result, sys};
use std::cell::{Cell, RefCell, RefMut};
use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::null_mut;
use std::rc::Rc;

pub struct Runtime {
    pub env: sys::napi_env,
    pub wakes: Rc<WakeSchedule>,
    pub key_reader: RefCell<KeyReader>,
    pub batch_readers: RefCell<Vec<KeyReader>>,
    pub staged_tags: Cell<Vec<Vec<u16>>>,
    /// Reused for a string that is written to an off-heap cache.
    pub value_scratch: RefCell<Vec<u16>>,
    pub shared: SharedHandles,
    pub cluster: ClusterHandles,
    mailbox: JsMemory<Mailbox>,
    pub use_queue: JsMemory<UseQueue>,
    /// The coarse clock, as the last lookup of an entry with a deadline read it.
    pub time_of_find: JsMemory<Cell<f64>>,
    /// By id.
    stores: RefCell<Vec<Option<Box<OpenStore>>>>,
    unused_ids: RefCell<Vec<StoreId>>,
    holds: Cell<usize>,
}

impl Runtime {
    /// Starts the runtime on first use.
    pub fn of(env: &Env) -> Result<Rc<Runtime>> {
        // SAFETY: the instance data is null or the `Rc` that `start` gave to the environment.
        unsafe {
            let data = created(|data| sys::napi_get_instance_data(env.raw(), data))?.cast::<Runtime>();
            if data.is_null() {
                return Runtime::start(env.raw());
            }
            Rc::increment_strong_count(data);
            Ok(Rc::from_raw(data))
        }
    }

    unsafe fn start(env: sys::napi_env) -> Result<Rc<Runtime>> {
        // SAFETY: `env` is current. The environment owns one count of the runtime and gives
        // it up after its clean-up hooks, so the alarm and the hook may borrow it.
        unsafe {
            let wakes = Rc::default();
            let runtime = Rc::new(Runtime {
                env,
                key_reader: RefCell::default(),
                batch_readers: RefCell::default(),
                staged_tags: Cell::default(),
                value_scratch: RefCell::default(),
                shared: SharedHandles::new(env, Rc::clone(&wakes)),
                cluster: ClusterHandles::default(),
                wakes,
                mailbox: JsMemory::new(env)?,
                use_queue: JsMemory::new(env)?,
                time_of_find: JsMemory::new(env)?,
                stores: RefCell::default(),
                unused_ids: RefCell::default(),
                holds: Cell::new(0),
            });
            let data = Rc::into_raw(Rc::clone(&runtime)).cast_mut().cast();
            check(sys::napi_set_instance_data(env, data, Some(release), null_mut()))?;

            runtime.wakes.alarm.attach(env, data, Some(on_signal))?;
            check(sys::napi_add_env_cleanup_hook(env, Some(shut_down), data))?;
            Ok(runtime)
        }
    }

    #[inline]
    pub fn mailbox(&self) -> &Mailbox {
        self.mailbox.get()
    }

    pub fn mailbox_buffer(&self) -> Result<sys::napi_value> {
        self.mailbox.buffer(self.env)
    }

    #[inline(always)]
    pub fn apply_uses(&self) {
        if !self.use_queue.get().is_empty() {
            self.use_queue.get().apply(&mut self.stores.borrow_mut());
        }
    }

    /// For a call from JavaScript.
    #[inline(always)]
    pub fn store(&self, id: StoreId) -> RefMut<'_, OpenStore> {
        self.apply_uses();
        self.store_without_uses(id)
    }

    /// For a wake, which depends on deadlines alone, and may come as the environment closes.
    #[inline(always)]
    fn store_without_uses(&self, id: StoreId) -> RefMut<'_, OpenStore> {
        RefMut::map(self.stores.borrow_mut(), |stores| {
            stores[id as usize].as_deref_mut().expect("the store is open")
        })
    }

    /// Opens a store that lives until `owner` is collected.
    ///
    /// # Safety
    /// `owner` must be a live handle in this environment.
    pub unsafe fn open(self: Rc<Self>, owner: sys::napi_value, store: Store) -> Result<StoreId> {
        // The queue may still name the last store that had the id.
        self.apply_uses();
        let id = self.unused_ids.borrow_mut().pop().unwrap_or_else(|| {
            let mut stores = self.stores.borrow_mut();
            stores.push(None);
            stores.len() as StoreId - 1
        });
        let data = Rc::into_raw(Rc::clone(&self)).cast_mut().cast();
        let hint = std::ptr::without_provenance_mut(id as usize);
        // SAFETY: the caller's promise; `close` takes the count back.
        let owner =
            created(|out| unsafe { sys::napi_add_finalizer(self.env, owner, data, Some(close), hint, out) })?;
        self.stores.borrow_mut()[id as usize] = Some(Box::new(OpenStore::new(id, store, owner)));
        Ok(id)
    }

    /// A held store keeps its owner alive and the process open.
    pub fn hold(&self, id: StoreId, hold: bool) {
        let mut open = self.store(id);
        if std::mem::replace(&mut open.is_held, hold) == hold {
            return;
        }
        // SAFETY: the reference is this environment's, and `is_held` keeps its count at 0 or 1.
        unsafe {
            if hold {
                sys::napi_reference_ref(self.env, open.owner, null_mut());
            } else {
                sys::napi_reference_unref(self.env, open.owner, null_mut());
            }
        }
        self.holds.set(if hold { self.holds.get() + 1 } else { self.holds.get() - 1 });
        // SAFETY: a runtime never leaves its thread.
        unsafe { self.wakes.alarm.hold_process(self.env, self.holds.get() > 0) };
    }

    /// Tells V8 the store's size, so that dropped caches prompt a collection.
    /// Ends the borrow first, since the call may collect.
    #[cold]
    pub fn report_memory(&self, mut open: RefMut<OpenStore>) {
        let growth = open.take_growth();
        drop(open);
        // SAFETY: a runtime never leaves its thread.
        unsafe { owner::adjust_external_memory(self.env, growth) };
    }

    fn wake_store(&self, id: StoreId, until: u64) {
        self.wakes.cancel(&mut self.store_without_uses(id).plan);
        let owner = self.store_without_uses(id).owner;
        // SAFETY: Node has opened a handle scope for `on_signal`, and no store is borrowed.
        let woken = unsafe { owner::call_wake(self.env, owner, [until, 0]) };
        // An owner that is collected, or a worker that is stopping, is not woken again.
        let Ok(has_more) = woken else { return };
        let open = &mut *self.store_without_uses(id);
        open.plan_expiry(&self.wakes);
        if has_more {
            self.wakes.wake_by(&mut open.plan, clock::now() as u64);
        }
    }
}

unsafe extern "C" fn on_signal(
    env: sys::napi_env,
    _: sys::napi_value,
    runtime: *mut c_void,
    data: *mut c_void,
) {
    // Node empties the queue with a null environment as it closes.
    if env.is_null() {
        return;
    }
    // SAFETY: the runtime lives as long as its environment.
    let runtime = unsafe { &*runtime.cast::<Runtime>() };
    // A panic has been printed already, and there is no caller to throw it to.
    let _ = catch_unwind(AssertUnwindSafe(|| match Signal::from_data(data) {
        Signal::StartRound => {
            runtime.wakes.alarm.send(Signal::EndRound);
            runtime.wakes.run_round(|target, until| match target {
                Target::Store(id) => runtime.wake_store(id, until),
                Target::Shared(id) => runtime.shared.wake(id),
            });
        }
        Signal::EndRound => runtime.wakes.end_round(),
        Signal::Requested => runtime.wakes.plan_with_pause(|| runtime.shared.plan_requests()),
    }));
}

unsafe extern "C" fn close(env: sys::napi_env, data: *mut c_void, id: *mut c_void) {
    // SAFETY: the count that `open` took.
    let runtime = unsafe { Rc::from_raw(data.cast::<Runtime>()) };
    let id = id.addr() as StoreId;
    let Some(mut open) = runtime.stores.borrow_mut()[id as usize].take() else { return };
    runtime.unused_ids.borrow_mut().push(id);
    runtime.wakes.cancel(&mut open.plan);
    // SAFETY: nothing is borrowed, and a finalizer's reference is deleted in that finalizer.
    unsafe {
        owner::adjust_external_memory(env, -(open.reported_bytes() as i64));
        sys::napi_delete_reference(env, open.owner);
    }
}

unsafe extern "C" fn shut_down(data: *mut c_void) {
    // SAFETY: see `start`. No JavaScript runs from here on, so the memory shared with it may go.
    unsafe {
        let runtime = &*data.cast::<Runtime>();
        runtime.wakes.alarm.detach();
        runtime.mailbox.release(runtime.env);
        runtime.use_queue.release(runtime.env);
        runtime.time_of_find.release(runtime.env);
    }
}

unsafe extern "C" fn release(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: the count that `start` gave to the environment.
    drop(unsafe { Rc::from_raw(data.cast::<Runtime>()) });
}
