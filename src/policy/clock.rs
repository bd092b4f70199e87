//! The policy's time, and the window that protects the latest writes.
//!
//! A tick passes whenever a fixed share of the bound has been written. So ages mean the same at any
//! size, and reads alone age nothing. An entry is in the window for the rest of the tick of its
//! write and at least one whole tick more.

use super::{AutoPolicy, Counter, Storage, Usage};

/// A size, as a fraction of the cache's bound.
pub type Share = u64;

/// The whole bound.
pub const WHOLE: Share = 1 << 32;

const TICK: Share = WHOLE / 64;

/// In ticks. It covers the 1% that the manual promises.
pub const SHORTEST_WINDOW: u32 = 2;

/// Overwrites need no room, so they count for less than new entries, and do not soon push those out
/// of the window. They count just enough to keep the window within this share.
const LARGEST_WINDOW: Share = WHOLE / 4;

/// The window, in ticks, in which an entry outlasts writes of this share.
pub const fn window_covering(share: Share) -> u32 {
    share.div_ceil(TICK) as u32 + 1
}

#[derive(Clone, Copy)]
pub struct Now {
    pub tick: u32,
    pub window: u32,
}

impl<S: Storage> AutoPolicy<S> {
    /// Notes the change in size of an entry that was just written. A new entry's old size is zero.
    #[inline]
    pub fn resize(&mut self, usage: Usage, old: Share, new: Share) {
        if new > old {
            self.advance(new - old);
        } else if new < old && self.is_just_written(usage) {
            // Or entries that come and go would push out those that stay.
            self.0.set(Counter::Progress, self.0.get(Counter::Progress).saturating_sub(old - new));
        }
    }

    #[inline]
    pub fn is_in_window(&self, usage: Usage) -> bool {
        usage.idle(self.now()) == 0
    }

    /// Whether the entry was written in this tick.
    #[inline]
    pub fn is_just_written(&self, usage: Usage) -> bool {
        usage.age(self.now()) == 0
    }

    #[inline]
    pub(super) fn advance_for_overwrite(&mut self, size: Share) {
        self.advance(size * Share::from(self.0.window()) / (LARGEST_WINDOW / TICK));
    }

    #[inline(always)]
    pub(super) fn now(&self) -> Now {
        Now { tick: self.0.get(Counter::Tick) as u32, window: self.0.window() }
    }

    #[inline]
    fn advance(&mut self, written: Share) {
        let mut progress = self.0.get(Counter::Progress).saturating_add(written);
        if progress >= TICK {
            // However large an entry is, it does not push itself out of the window.
            let ticks = (progress / TICK).min(u64::from(self.0.window() - 1));
            self.0.set(Counter::Tick, self.0.get(Counter::Tick).wrapping_add(ticks));
            progress = 0;
        }
        self.0.set(Counter::Progress, progress);
    }
}
