//! Reading one key. Each call is atomic, and one that finds a value leaves it in its `out`.

use super::found::Found;
use super::{Memory, Place, ShardedTable, header};
use crate::cluster::shard::{Checked, Entry, HashedKey, Role, Shard};
use crate::cluster::{Error, Key, Output, Value};
use crate::contract::{Known, MAX_SAFE_INTEGER, Reading, Seen};

/// What a read found, and what it leaves to do once it holds no lock.
struct Visit {
    is_found: bool,
    teaches_policy: bool,
    /// The entry's deadline, if its tokens need upkeep.
    keeps_tokens_until: Option<u64>,
}

impl<M: Memory> ShardedTable<M> {
    #[inline(always)]
    pub fn get(&self, key: Key, reading: Reading, out: &mut Output, now: u64) -> Result<bool, Error> {
        self.visit(
            self.locate(key),
            reading,
            now,
            #[inline(always)]
            |_, found| found.entry.read_contents(out),
        )
    }

    /// While no entry near the key's in the index has changed, this does not read the value.
    #[inline(always)]
    pub fn get_unless_known(
        &self,
        key: Key,
        reading: Reading,
        known: Known,
        out: &mut Output,
        now: u64,
    ) -> Result<Option<Seen>, Error> {
        let mut seen = Seen { known, stale_for: None };
        let place = self.place_of(key);
        let is_found = self.visit(
            (self.shard(place.shard), HashedKey { text: key, hash: place.hash }),
            reading,
            now,
            #[inline(always)]
            |shard, found| {
                let shortcut = self.shortcut_to(shard, found.entry);
                let version = if shortcut == known.shortcut {
                    known.version
                } else {
                    found.entry.read_contents(out)?;
                    self.version_of(out.value())
                };
                let stale_for = found.is_stale.then(|| now.saturating_sub(found.live_until()) as f64);
                seen = Seen { known: Known { version, shortcut, place: place.to_bits() }, stale_for };
                Ok(())
            },
        )?;
        Ok(is_found.then_some(seen))
    }

    /// Counts a hit if the known entry is live, and reading it would change nothing else. It needs no key,
    /// since copying and hashing that is most of a read. After `false`, read by the key.
    #[inline(always)]
    pub fn hit_if_unchanged(&self, known: Known, now: u64) -> bool {
        let Place { shard, hash } = Place::from_bits(known.place);
        // The place may be one in a larger file, which this one has replaced.
        let is_hit = shard < self.layout.shards
            && self.shard(shard).read_unlocked(hash, |shard| {
                let entry = shard.find_by_hash(hash, |entry| {
                    Ok(entry.hash() == hash && self.shortcut_to(shard, entry) == known.shortcut)
                })?;
                let found = self.judge(entry.filter(|entry| entry.deadline() > now), now)?;
                Ok(found.is_some_and(|found| {
                    found.is_live()
                        && !found.tokens_need_upkeep
                        && !found.entry.lifetime().is_sliding
                        && !shard.learns_from_use(hash, Some(found.entry))
                }))
            }) == Some(true);
        if is_hit {
            self.count(true);
        }
        is_hit
    }

    /// When the TTL of a live or stale entry ends: [`Lifetime::NEVER`](crate::cluster::Lifetime) if it has none.
    #[inline]
    pub fn live_until(&self, key: Key, now: u64) -> Result<Option<u64>, Error> {
        let mut end = 0;
        let is_found = self.visit(self.locate(key), Reading::Peek, now, |_, found| {
            end = found.live_until();
            Ok(())
        })?;
        Ok(is_found.then_some(end))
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

    /// The stamp covers a writer that died between linking its entry and counting the change.
    #[inline(always)]
    fn shortcut_to(&self, shard: Shard, entry: Entry) -> u64 {
        self.digests.hash_one((shard.changes_near(entry), entry.stamp())) & MAX_SAFE_INTEGER | 1
    }

    /// Runs `look`, which must store nothing, on the entry that the read finds, and returns whether there
    /// is one. `look` has no result, since copying one from layer to layer took a fifth of a read.
    #[inline(always)]
    fn visit(
        &self,
        (shard, key): (Shard, HashedKey),
        reading: Reading,
        now: u64,
        mut look: impl FnMut(Shard, Found) -> Checked<()>,
    ) -> Result<bool, Error> {
        let is_use = reading != Reading::Peek;
        let unless_sliding = shard.read_unlocked(key.hash, |shard| {
            let found = self.judge(shard.find_live(key, now)?, now)?;
            if is_use && found.is_some_and(|found| found.entry.lifetime().is_sliding) {
                return Ok(None);
            }
            let visible = found.filter(|found| found.is_live() || !is_use);
            Ok(Some(Visit {
                is_found: visible.map(|found| look(shard, found)).transpose()?.is_some(),
                teaches_policy: is_use && shard.learns_from_use(key.hash, found.map(|found| found.entry)),
                keeps_tokens_until: found
                    .filter(|found| is_use && found.tokens_need_upkeep)
                    .map(|found| found.entry.deadline()),
            }))
        });
        match unless_sliding.flatten() {
            Some(visit) => Ok(self.finish_visit(visit, shard, key, reading, now)),
            None => self.visit_locked(shard, key, reading, now, &mut look),
        }
    }

    #[inline(always)]
    fn finish_visit(&self, visit: Visit, shard: Shard, key: HashedKey, reading: Reading, now: u64) -> bool {
        if visit.teaches_policy {
            self.note_use_unless_locked(shard, key);
        }
        if let Some(deadline) = visit.keeps_tokens_until {
            self.keep_tokens(&self.found_tags.borrow(), deadline, now);
        }
        if reading == Reading::Counted || reading != Reading::Peek && visit.is_found {
            self.count(visit.is_found);
        }
        visit.is_found
    }

    #[inline(never)]
    fn visit_locked(
        &self,
        shard: Shard,
        key: HashedKey,
        reading: Reading,
        now: u64,
        look: &mut dyn FnMut(Shard, Found) -> Checked<()>,
    ) -> Result<bool, Error> {
        let is_use = reading != Reading::Peek;
        let visit = self.write(shard, |shard| {
            let found = self.judge(shard.find_or_expire(key, now)?, now)?;
            let visible = found.filter(|found| found.is_live() || !is_use);
            let is_found = visible.map(|found| look(shard, found)).transpose()?.is_some();
            if is_use {
                shard.note_use(key, found.map(|found| found.entry));
            }
            let used = visible.filter(|_| is_use);
            if let Some(Found { entry, .. }) = used.filter(|found| found.entry.lifetime().is_sliding) {
                shard.restart_lifetime(entry, now);
            }
            let keeps_tokens_until = used.filter(|found| found.is_tagged).map(|found| found.entry.deadline());
            Ok(Visit { is_found, teaches_policy: false, keeps_tokens_until })
        })?;
        Ok(self.finish_visit(visit, shard, key, reading, now))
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
