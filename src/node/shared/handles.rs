//! The `SharedCache` handles of one environment: opening, closing and upkeep.

use crate::node::alarm::{Alarm, Signal};
use crate::node::wake_schedule::{Plan, Target, WakeSchedule};
use crate::node::{clock, owner};
use crate::shared::{self, Inbox, Limits, Received};
use ahash::HashMap;
use napi::{Error, Result, sys};
use parking_lot::Mutex;
use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;
use std::sync::Arc;

/// Roughly how many bytes a handle writes between looks at the size of its cache.
const REVIEW_EVERY: usize = 64 << 10;

/// JavaScript names a handle by this.
pub type HandleId = u32;

#[derive(Default)]
pub struct WallClock(RefCell<clock::BurstClock>);

impl shared::Clock for WallClock {
    #[inline]
    fn now(&self) -> f64 {
        self.0.borrow_mut().now(f64::NAN)
    }

    #[inline]
    fn has_reached(&self, deadline: f64) -> bool {
        !clock::is_far(deadline) && deadline <= clock::now()
    }
}

pub struct SharedHandles {
    env: sys::napi_env,
    wakes: Rc<WakeSchedule>,
    pub received: RefCell<Received>,
    open: RefCell<HashMap<HandleId, OpenHandle>>,
    last_id: Cell<HandleId>,
    requests: Arc<Requests>,
    /// The handle that changed size last, and how much of its growth V8 has not been told of.
    untold: Cell<(HandleId, i64)>,
}

/// A handle, with what the boundary keeps about it.
pub struct OpenHandle {
    pub handle: shared::Handle<WallClock>,
    id: HandleId,
    /// Weak. The JavaScript object whose `wake` is called.
    owner: sys::napi_ref,
    plan: Plan,
    unreviewed_bytes: usize,
    reported_bytes: usize,
}

/// The times by which other threads want handles woken. A stalled thread gathers one for each handle.
#[derive(Default)]
struct Requests(Mutex<HashMap<HandleId, u64>>);

impl Requests {
    fn add(&self, id: HandleId, time: u64, alarm: &Alarm) {
        let mut times = self.0.lock();
        if times.is_empty() {
            alarm.send(Signal::Requested);
        }
        times.entry(id).and_modify(|earlier| *earlier = time.min(*earlier)).or_insert(time);
    }
}

impl SharedHandles {
    /// They must stay on the thread of `env`.
    pub fn new(env: sys::napi_env, wakes: Rc<WakeSchedule>) -> Self {
        let (received, open, last_id, requests, untold) = Default::default();
        SharedHandles { env, wakes, received, open, last_id, requests, untold }
    }

    /// Gives the limits of the cache instead if it is open with others.
    pub fn open(
        &self,
        name: &[u16],
        limits: Limits,
        listens: bool,
        weak_owner: impl FnOnce() -> Result<sys::napi_ref>,
    ) -> Result<std::result::Result<HandleId, Limits>> {
        let id = self.last_id.get().checked_add(1).ok_or(Error::from_reason("Too many handles"))?;
        self.last_id.set(id);
        let (requests, alarm) = (Arc::clone(&self.requests), Arc::clone(&self.wakes.alarm));
        let waker = Box::new(move |time| requests.add(id, time, &alarm));
        let handle = match shared::Handle::open(name, limits, WallClock::default(), waker, listens) {
            Ok(handle) => handle,
            Err(other_limits) => return Ok(Err(other_limits)),
        };
        let (owner, plan) = (weak_owner()?, Plan::new(Target::Shared(id)));
        let open = OpenHandle { handle, id, owner, plan, unreviewed_bytes: 0, reported_bytes: 0 };
        self.open.borrow_mut().insert(id, open);
        Ok(Ok(id))
    }

    #[inline]
    pub fn get(&self, id: HandleId) -> Option<RefMut<'_, OpenHandle>> {
        RefMut::filter_map(self.open.borrow_mut(), |open| open.get_mut(&id)).ok()
    }

    /// Moves what other threads have requested to the schedule.
    pub fn plan_requests(&self) {
        let requests = std::mem::take(&mut *self.requests.0.lock());
        for (id, time) in requests {
            self.wake_by(id, time);
        }
    }

    /// The handle's turn in a round of wakes.
    pub fn wake(&self, id: HandleId) {
        let mut open = self.get(id).expect("a closed handle is off the schedule");
        self.wakes.cancel(&mut open.plan);
        let next = open.handle.maintain();
        let (owner, inbox) = (open.owner, open.handle.inbox());
        let (lost, writes) = inbox.map_or((0, 0), |inbox| (inbox.take_lost(), inbox.take_writes()));
        let has_news = lost > 0 || inbox.and_then(Inbox::first).is_some();
        self.review_memory(open);
        // SAFETY: a round runs in a handle scope, and no handle is borrowed.
        let has_more =
            has_news && unsafe { owner::call_wake(self.env, owner, [lost, writes]) }.unwrap_or(false);
        if let Some(time) = if has_more { Some(0) } else { next } {
            // What is due already queues behind the other caches' work.
            self.wake_by(id, time.max(clock::now() as u64));
        }
    }

    /// Notes a change of about `bytes`.
    #[inline]
    pub fn count_written(&self, mut open: RefMut<OpenHandle>, bytes: usize) {
        self.wakes.follow_wall_clock(clock::coarse());
        trim();
        open.unreviewed_bytes += bytes;
        if open.unreviewed_bytes > REVIEW_EVERY {
            self.review_memory(open);
        }
    }

    /// Tells V8 of what the handle wrote, as far as the cache still holds that much. So dropped
    /// caches prompt a collection, and a thread that only reads pays nothing for the others.
    /// Ends the borrow first, since the call may collect.
    #[cold]
    pub fn review_memory(&self, mut open: RefMut<OpenHandle>) {
        let bytes = open.handle.bytes();
        let before = open.reported_bytes;
        let after = bytes.min(before + std::mem::take(&mut open.unreviewed_bytes));
        open.reported_bytes = after;
        trim();
        let id = open.id;
        drop(open);
        self.report_change(id, after as i64 - before as i64);
    }

    /// V8 hears of a handle's growth only once another handle changes. Until then it cannot be among
    /// dropped caches that pile up, and filling it would cost a full collection for every 64 MB.
    fn report_change(&self, id: HandleId, change: i64) {
        if change == 0 {
            return;
        }
        let (last_id, untold) = self.untold.get();
        let withheld = (change + if id == last_id { untold } else { 0 }).max(0);
        self.untold.set((id, withheld));
        // SAFETY: see `new`.
        unsafe { owner::adjust_external_memory(self.env, untold + change - withheld) };
    }

    /// Has the handle woken no later than `time`, unless it is closed.
    fn wake_by(&self, id: HandleId, time: u64) {
        if let Some(mut open) = self.get(id) {
            self.wakes.wake_by(&mut open.plan, time);
        }
    }

    pub fn close(&self, id: HandleId) {
        let Some(mut open) = self.open.borrow_mut().remove(&id) else { return };
        self.wakes.cancel(&mut open.plan);
        // SAFETY: the reference is this environment's, and nothing else has it now.
        unsafe { sys::napi_delete_reference(self.env, open.owner) };
        drop(open.handle);
        trim();
        self.report_change(id, -(open.reported_bytes as i64));
    }
}

#[inline]
fn trim() {
    #[cfg(target_os = "linux")]
    crate::node::allocator::trim();
}
