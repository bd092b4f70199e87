//! Reading one key. Each call is atomic, and one that finds a value leaves it in its `out`.

use super::found::Found;
use super::{Memory, ShardedTable, header};
use crate::cluster::shard::{Checked, HashedKey, Role, Shard};
use crate::cluster::{Error, Key, Output, Value};
use crate::contract::{Known, MAX_SAFE_INTEGER, Reading, Seen};

/// What a read found, and what it leaves to do once it holds no lock.
struct Visit<T> {
    result: Option<T>,
    teaches_policy: bool,
    /// The entry's deadline, if its tokens need upkeep.
    keeps_tokens_until: Option<u64>,
}

impl<M: Memory> ShardedTable<M> {
    #[inline]
    pub fn get(&self, key: Key, reading: Reading, out: &mut Output, now: u64) -> Result<bool, Error> {
        Ok(self.visit(key, reading, now, |_, found| found.entry.read_contents(out))?.is_some())
    }

    /// While no entry near the key's in the index has changed, this does not read the value.
    #[inline]
    pub fn get_unless_known(
        &self,
        key: Key,
        reading: Reading,
        known: Known,
        out: &mut Output,
        now: u64,
    ) -> Result<Option<Seen>, Error> {
        self.visit(key, reading, now, |shard, found| {
            // The stamp covers a writer that died between linking its entry and counting the change.
            let changes = shard.changes_near(found.entry);
            let shortcut = self.digests.hash_one((changes, found.entry.stamp())) & MAX_SAFE_INTEGER | 1;
            let version = if shortcut == known.shortcut {
                known.version
            } else {
                found.entry.read_contents(out)?;
                self.version_of(out.value())
            };
            let stale_for = found.is_stale.then(|| now.saturating_sub(found.live_until()) as f64);
            Ok(Seen { known: Known { version, shortcut }, stale_for })
        })
    }

    /// When a live entry's TTL ends, which is [`Lifetime::NEVER`](crate::cluster::Lifetime) for a permanent one.
    #[inline]
    pub fn deadline(&self, key: Key, now: u64) -> Result<Option<u64>, Error> {
        self.visit(key, Reading::Peek, now, |_, found| Ok(found.is_live().then(|| found.live_until())))
            .map(Option::flatten)
    }

    #[inline(always)]
    pub fn count(&self, is_hit: bool) {
        header::counter(self.file(), self.id, is_hit).count();
    }

    /// A digest, since the file has no room for a counter that every release would raise. It is never 0.
    #[inline]
    pub(super) fn version_of(&self, value: Value) -> u64 {
        (self.digests.hash_one((value.kind as u8, value.bytes)) & MAX_SAFE_INTEGER).max(1)
    }

    /// Runs `look`, which must store nothing, on the entry that the read finds.
    #[inline(always)]
    fn visit<T>(
        &self,
        key: Key,
        reading: Reading,
        now: u64,
        mut look: impl FnMut(Shard, Found) -> Checked<T>,
    ) -> Result<Option<T>, Error> {
        let (shard, key) = self.locate(key);
        let is_use = reading != Reading::Peek;
        let unless_sliding = shard.read_unlocked(key, |shard| {
            let found = self.judge(shard.find_live(key, now)?, now)?;
            if is_use && found.is_some_and(|found| found.entry.lifetime().is_sliding) {
                return Ok(None);
            }
            let visible = found.filter(|found| found.is_live() || !is_use);
            Ok(Some(Visit {
                result: visible.map(|found| look(shard, found)).transpose()?,
                teaches_policy: is_use && shard.learns_from_use(key, found.map(|found| found.entry)),
                keeps_tokens_until: found
                    .filter(|found| is_use && found.tokens_need_upkeep)
                    .map(|found| found.entry.deadline()),
            }))
        });
        let visit = match unless_sliding.flatten() {
            Some(visit) => visit,
            None => self.visit_locked(shard, key, is_use, now, &mut look)?,
        };
        if visit.teaches_policy {
            self.note_use_unless_locked(shard, key);
        }
        if let Some(deadline) = visit.keeps_tokens_until {
            self.keep_tokens(&self.found_tags.borrow(), deadline, now);
        }
        if reading == Reading::Counted || is_use && visit.result.is_some() {
            self.count(visit.result.is_some());
        }
        Ok(visit.result)
    }

    #[inline(never)]
    fn visit_locked<T>(
        &self,
        shard: Shard,
        key: HashedKey,
        is_use: bool,
        now: u64,
        look: &mut dyn FnMut(Shard, Found) -> Checked<T>,
    ) -> Result<Visit<T>, Error> {
        self.write(shard, |shard| {
            let found = self.judge(shard.find_or_expire(key, now)?, now)?;
            let visible = found.filter(|found| found.is_live() || !is_use);
            let result = visible.map(|found| look(shard, found)).transpose()?;
            if is_use {
                shard.note_use(key, found.map(|found| found.entry));
            }
            let used = visible.filter(|_| is_use);
            if let Some(Found { entry, .. }) = used.filter(|found| found.entry.lifetime().is_sliding) {
                shard.restart_lifetime(entry, now);
            }
            let keeps_tokens_until = used.filter(|found| found.is_tagged).map(|found| found.entry.deadline());
            Ok(Visit { result, teaches_policy: false, keeps_tokens_until })
        })
    }

    /// Telling the eviction policy of a read is worth neither a wait nor an error.
    #[inline(never)]
    fn note_use_unless_locked(&self, shard: Shard, key: HashedKey) {
        if !shard.is_locked() {
            let _ = self
                .write(shard, |shard| shard.find(key, Role::Value).map(|found| shard.note_use(key, found)));
        }
    }
}
