//! Deadlines. Each group of blocks has bounds on those of its entries, so the expired ones are
//! found, or just counted, without a look at the other groups. No timer is involved, and they leave
//! before any live entry of their shard.

use super::{Checked, Damaged, Entry, Group, HashedKey, Role, Shard, State};
use crate::cluster::layout::GROUP_BLOCKS;
use crate::cluster::values::Lifetime;

/// The tree finds high bounds, and an early deadline has a high complement.
#[inline(always)]
pub(super) fn urgency(deadline: u64) -> u64 {
    !deadline
}

impl<'a> Shard<'a> {
    #[inline(always)]
    pub fn find_live(self, key: HashedKey, now: u64) -> Checked<Option<Entry<'a>>> {
        Ok(self.find(key, Role::Value)?.filter(|entry| entry.deadline() > now))
    }

    /// As [`Self::find_live`], and removes the key's entry if it has expired.
    #[inline]
    pub fn find_or_expire(self, key: HashedKey, now: u64) -> Checked<Option<Entry<'a>>> {
        match self.find(key, Role::Value)? {
            Some(entry) if entry.deadline() <= now => self.expire(entry).map(|()| None),
            found => Ok(found),
        }
    }

    pub fn restart_lifetime(self, entry: Entry, now: u64) {
        self.set_deadline(entry, entry.lifetime().deadline_from(now));
    }

    pub fn set_deadline(self, entry: Entry, deadline: u64) {
        entry.set_deadline(deadline);
        self.note_deadline(entry);
    }

    /// Removes the expired entries of one group. Returns false if the shard has none.
    #[inline]
    pub fn expire_a_group(self, now: u64) -> Checked<bool> {
        let is_due = self.deadlines().highest() >= urgency(now);
        if is_due {
            self.expire_group(self.deadlines().find(urgency(now))?, now)?;
        }
        Ok(is_due)
    }

    pub fn count_live_and_expired(self, now: u64) -> Checked<(usize, usize)> {
        if self.state(State::NeedsInspection).get() != 0 {
            return self.count_by_inspection(now);
        }
        let expired = self.count_expired(now)?;
        Ok((self.count(State::Entries)?.checked_sub(expired).ok_or(Damaged)?, expired))
    }

    fn count_expired(self, now: u64) -> Checked<usize> {
        self.deadlines().sum(urgency(now), &|group| {
            if self.group(group, Group::LatestDeadline).get() <= now {
                return Ok(self.group(group, Group::Starts).get().count_ones() as usize);
            }
            self.entries_of(group).map(|entry| Ok(usize::from(entry?.deadline() <= now))).sum()
        })
    }

    #[inline]
    pub(super) fn note_deadline(self, entry: Entry) {
        let (group, deadline) = (entry.block / GROUP_BLOCKS, entry.deadline());
        let latest = self.group(group, Group::LatestDeadline);
        latest.set(latest.get().max(deadline));
        self.deadlines().raise(group, urgency(deadline));
    }

    #[inline(never)]
    fn expire_group(self, group: usize, now: u64) -> Checked<()> {
        let (mut earliest, mut latest) = (Lifetime::NEVER, 0);
        for entry in self.entries_of(group) {
            let entry = entry?;
            match entry.deadline() {
                deadline if deadline <= now => self.expire(entry)?,
                deadline => (earliest, latest) = (earliest.min(deadline), latest.max(deadline)),
            }
        }
        self.group(group, Group::LatestDeadline).set(latest);
        self.deadlines().correct(group, urgency(earliest));
        Ok(())
    }

    fn expire(self, entry: Entry<'a>) -> Checked<()> {
        self.state(State::Expirations).add((!entry.is_token()).into());
        self.remove(entry)
    }
}
