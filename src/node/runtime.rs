//! The addon's state in one Node environment: the main thread, or a worker.

use super::alarm::Alarm;
use super::hosted::Hosted;
use super::key_reader::KeyReader;
use super::mailbox::Mailbox;
use super::shared::Handles;
use super::wake::{self, Agenda};
use super::{check, created};
use crate::store::Store;
use napi::{Env, Result, sys};
use std::cell::{Cell, RefCell, RefMut};
use std::ffi::c_void;
use std::ptr::null_mut;
use std::rc::Rc;
use std::sync::Arc;

/// JavaScript names a store by its index here.
pub type StoreId = u32;

pub struct Runtime {
    pub env: sys::napi_env,
    pub alarm: Arc<Alarm>,
    pub agenda: Agenda,
    pub key_reader: RefCell<KeyReader>,
    pub batch_readers: RefCell<Vec<KeyReader>>,
    pub shared: Handles,
    mailbox: *const Mailbox,
    mailbox_buffer: sys::napi_ref,
    stores: RefCell<Vec<Option<Box<Hosted>>>>,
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
        // it up after its clean-up hooks, so the bell and the hook may borrow it.
        unsafe {
            let mut memory = null_mut();
            let buffer =
                created(|out| sys::napi_create_arraybuffer(env, size_of::<Mailbox>(), &raw mut memory, out))?;
            let runtime = Rc::new(Runtime {
                env,
                alarm: Arc::default(),
                agenda: Agenda::default(),
                key_reader: RefCell::default(),
                batch_readers: RefCell::default(),
                shared: Handles::default(),
                mailbox: memory.cast(),
                mailbox_buffer: created(|out| sys::napi_create_reference(env, buffer, 1, out))?,
                stores: RefCell::default(),
                unused_ids: RefCell::default(),
                holds: Cell::new(0),
            });
            let data = Rc::into_raw(Rc::clone(&runtime)).cast_mut().cast();
            check(sys::napi_set_instance_data(env, data, Some(release), null_mut()))?;

            let bell = wake::create_bell(env, data)?;
            // Hooks run in reverse order, so this one runs before the hook in which Node frees the bell.
            check(sys::napi_add_env_cleanup_hook(env, Some(shut_down), data))?;
            runtime.alarm.attach(bell);
            runtime.alarm.hold_process(env, false);
            Ok(runtime)
        }
    }

    #[inline]
    pub fn mailbox(&self) -> &Mailbox {
        // SAFETY: the buffer is referenced for as long as JavaScript can run, no code that could
        // detach it ever sees it, and any bits are valid in its cells.
        unsafe { &*self.mailbox }
    }

    pub fn mailbox_buffer(&self) -> Result<sys::napi_value> {
        // SAFETY: the reference is strong and belongs to this environment.
        created(|out| unsafe { sys::napi_get_reference_value(self.env, self.mailbox_buffer, out) })
    }

    #[inline]
    pub fn hosted(&self, id: StoreId) -> RefMut<'_, Hosted> {
        RefMut::map(self.stores.borrow_mut(), |stores| {
            stores[id as usize].as_deref_mut().expect("the store is open")
        })
    }

    /// Opens a store that lives until `owner` is collected.
    ///
    /// # Safety
    /// `owner` must be a live handle in this environment.
    pub unsafe fn open(self: Rc<Self>, owner: sys::napi_value, store: Store) -> Result<StoreId> {
        let id = self.unused_ids.borrow_mut().pop().unwrap_or_else(|| {
            let mut stores = self.stores.borrow_mut();
            stores.push(None);
            stores.len() as StoreId - 1
        });
        let mut hosted = Box::new(Hosted::new(store));
        let data = Rc::into_raw(Rc::clone(&self)).cast_mut().cast();
        let hint = std::ptr::without_provenance_mut(id as usize);
        // SAFETY: the caller's promise; `close` takes the count back.
        hosted.owner =
            created(|out| unsafe { sys::napi_add_finalizer(self.env, owner, data, Some(close), hint, out) })?;
        self.stores.borrow_mut()[id as usize] = Some(hosted);
        Ok(id)
    }

    /// A held store keeps its owner alive and the process open.
    pub fn hold(&self, id: StoreId, hold: bool) {
        let mut hosted = self.hosted(id);
        if std::mem::replace(&mut hosted.is_held, hold) == hold {
            return;
        }
        // SAFETY: the reference is this environment's, and `is_held` keeps its count at 0 or 1.
        unsafe {
            if hold {
                sys::napi_reference_ref(self.env, hosted.owner, null_mut());
            } else {
                sys::napi_reference_unref(self.env, hosted.owner, null_mut());
            }
        }
        self.holds.set(if hold { self.holds.get() + 1 } else { self.holds.get() - 1 });
        // SAFETY: a runtime never leaves its thread.
        unsafe { self.alarm.hold_process(self.env, self.holds.get() > 0) };
    }

    /// Tells V8 the store's size, so that dropped caches prompt a collection.
    /// Ends the borrow first, since the call may collect.
    #[cold]
    pub fn report_memory(&self, mut hosted: RefMut<Hosted>) {
        let growth = hosted.take_growth();
        drop(hosted);
        self.adjust_external_memory(growth);
    }

    pub fn adjust_external_memory(&self, growth: i64) {
        // SAFETY: the environment is current, and the total is written to a local.
        unsafe { sys::napi_adjust_external_memory(self.env, growth, &mut 0) };
    }
}

unsafe extern "C" fn close(env: sys::napi_env, data: *mut c_void, id: *mut c_void) {
    // SAFETY: the count that `open` took.
    let runtime = unsafe { Rc::from_raw(data.cast::<Runtime>()) };
    let id = id.addr() as StoreId;
    let Some(mut hosted) = runtime.stores.borrow_mut()[id as usize].take() else { return };
    runtime.unused_ids.borrow_mut().push(id);
    runtime.unplan(id, &mut hosted);
    runtime.adjust_external_memory(-(hosted.reported_bytes() as i64));
    // SAFETY: a finalizer's reference is deleted in that finalizer.
    unsafe { sys::napi_delete_reference(env, hosted.owner) };
}

unsafe extern "C" fn shut_down(data: *mut c_void) {
    // SAFETY: see `start`. No JavaScript runs from here on, so the mailbox may go.
    unsafe {
        let runtime = &*data.cast::<Runtime>();
        runtime.alarm.detach();
        sys::napi_delete_reference(runtime.env, runtime.mailbox_buffer);
    }
}

unsafe extern "C" fn release(_: sys::napi_env, data: *mut c_void, _: *mut c_void) {
    // SAFETY: the count that `start` gave to the environment.
    drop(unsafe { Rc::from_raw(data.cast::<Runtime>()) });
}
