//! The `'auto'` policy (see `store::auto`), with its state in the shard.
//!
//! An entry's *mark* is the low 20 bits of its [`Usage`]. An evicted key leaves its mark as a *ghost*
//! in the upper half of its bucket, where the insertion of that key will look anyway.
//!
//! The clock counts insertions, where the store's counts requests. A hit changes a mark at most
//! twice in a tick, so hits on a cache that is not taking new keys write nothing.

use super::forecast::Forecast;
use super::{Checked, Damaged, Entry, Group, Role, Shard, State};
use crate::cluster::layout::GROUP_BLOCKS;
use crate::cluster::values::Output;
use crate::cluster::words::{Field, Word};
use crate::store::auto::Usage;

/// A round is as many insertions as the shard has entries.
const TICKS_PER_ROUND: u64 = 64;
/// Entries compared for one eviction.
const SAMPLES: usize = 12;
/// So many samples in a row draw from the same pages, which spares misses of the TLB.
const NEIGHBOURING_SAMPLES: u32 = 16;
/// Entries, and buckets, looked at for one revision of the forecast.
const REVISION_SAMPLES: usize = 256;
/// The least number of insertions between revisions, once the forecast has settled.
const SHORTEST_PERIOD: u64 = 256;
/// The share that the forecast's counts keep from one period to the next.
const DECAY: f32 = 0.9;
/// 2^32 divided by the golden ratio. Its multiples spread evenly.
const GOLDEN_STEP: u32 = 0x9E37_79B9;

const MARK: Field = Field::new(0, 20);
const GHOST: Field = Field::new(32, 32);
/// Of the key's hash. It is never 0, so a ghost of 0 is none.
const FINGERPRINT: Field = Field::new(20, 12);

impl<'a> Shard<'a> {
    /// Whether a hit would leave the entry's mark as it is.
    #[inline(always)]
    pub fn is_marked_as_used(self, entry: Entry) -> bool {
        let mark = entry.mark();
        mark_of(self.usage_of(mark).used_again(self.tick())) == mark
    }

    /// Notes a hit.
    #[inline]
    pub fn mark_as_used(self, entry: Entry) {
        entry.set_mark(self.count_reuse(entry.mark()));
    }

    /// Returns the new mark.
    #[inline]
    pub(super) fn count_reuse(self, mark: u64) -> u64 {
        let usage = self.usage_of(mark);
        let new_mark = mark_of(usage.used_again(self.tick()));
        if let Some(forecast) = self.forecast().filter(|_| new_mark != mark) {
            forecast.count_reuse(usage);
        }
        new_mark
    }

    /// Returns the mark of a new key.
    #[inline]
    pub(super) fn count_insertion(self, hash: u32) -> u64 {
        self.state(State::InsertionsSinceRevision).add(1);
        let insertions = self.state(State::InsertionsSinceTick);
        insertions.add(1);
        if insertions.get() > self.state(State::Entries).get() / TICKS_PER_ROUND {
            insertions.set(0);
            self.state(State::Tick).add(1);
        }
        let bucket = self.bucket_for(hash);
        let ghost = GHOST.of(bucket.get());
        if FINGERPRINT.of(ghost) != fingerprint_of(hash) {
            return mark_of(Usage::first(self.tick()));
        }
        bucket.set(GHOST.replaced(bucket.get(), 0));
        self.count_reuse(MARK.of(ghost))
    }

    /// Notes an entry that was deleted or has expired.
    #[inline]
    pub(super) fn count_loss(self, entry: Entry) {
        if let Some(forecast) = self.forecast().filter(|_| entry.role() == Role::Value) {
            forecast.count_forgotten(self.usage_of(entry.mark()));
        }
    }

    /// Removes one entry other than `spared`. The lease of a live handle goes only if nothing else can.
    #[inline(never)]
    pub(super) fn evict(self, spared: Option<Entry>, is_alive: &dyn Fn(u64) -> bool) -> Checked<()> {
        let forecast = self.current_forecast();
        let is_spared = |entry: &Entry| spared.is_some_and(|spared| spared.block == entry.block);
        let mut worst: Option<(f32, Entry)> = None;
        for entry in self.sample()?.into_iter().filter(|entry| !is_spared(entry)) {
            if entry.role() == Role::Lease {
                if is_alive(entry.read_lease(&mut Output::default())?.holder) {
                    continue;
                }
                return self.discard(entry);
            }
            let worth = forecast.hit_density(self.usage_of(entry.mark())) / entry.word_count() as f32;
            if worst.is_none_or(|(lowest, _)| worth < lowest) {
                worst = Some((worth, entry));
            }
        }
        let first_of = |role| {
            let entries = (0..self.groups).flat_map(|group| self.entries_of(group)).flatten();
            entries.filter(|entry| !is_spared(entry)).find(|entry| entry.role() == role)
        };
        match worst.map(|(_, entry)| entry).or_else(|| first_of(Role::Value)) {
            Some(victim) => {
                self.leave_ghost(victim, forecast);
                self.state(State::Evictions).add(1);
                self.discard(victim)
            }
            None => self.discard(first_of(Role::Lease).ok_or(Damaged)?),
        }
    }

    pub(super) fn forget_traffic(self) {
        self.state(State::RevisionInterval).set(0);
        self.forecast_words().zero();
    }

    fn leave_ghost(self, victim: Entry, forecast: Forecast) {
        let bucket = self.bucket_for(victim.hash());
        if let Some(displaced) = self.ghost_in(bucket) {
            forecast.count_forgotten(displaced);
        }
        let ghost = FINGERPRINT.holding(fingerprint_of(victim.hash())) | victim.mark();
        bucket.set(GHOST.replaced(bucket.get(), ghost));
    }

    /// The entries at evenly spread blocks, so a large entry is drawn more often.
    fn sample(self) -> Checked<[Entry<'a>; SAMPLES]> {
        let taken = self.state(State::Samples).get() as u32;
        self.state(State::Samples).add(1);
        let blocks_per_entry = self.block_count() / self.count(State::Entries)?.max(1);
        let offset = (taken % NEIGHBOURING_SAMPLES) as usize * blocks_per_entry;
        let mut fraction = (taken / NEIGHBOURING_SAMPLES * SAMPLES as u32).wrapping_mul(GOLDEN_STEP);
        let mut entries = [Entry::at(self, 0)?; SAMPLES];
        for entry in &mut entries {
            fraction = fraction.wrapping_add(GOLDEN_STEP);
            let start = ((u64::from(fraction) * self.block_count() as u64) >> 32) as usize;
            let block = (start + offset) % self.block_count();
            *entry = Entry::at(self, self.start_before(block).ok_or(Damaged)?)?;
        }
        // In a tight loop, where the cache misses overlap.
        std::hint::black_box(entries.iter().fold(0, |bits, entry| bits ^ entry.mark()));
        Ok(entries)
    }

    /// The nearest block at or before `block` that starts an entry, wrapping around.
    #[inline]
    fn start_before(self, block: usize) -> Option<usize> {
        let mut group = block / GROUP_BLOCKS;
        let mut wanted = u64::MAX >> (GROUP_BLOCKS - 1 - block % GROUP_BLOCKS);
        for _ in 0..=self.groups {
            if let Some(bit) = (self.group(group, Group::Starts).get() & wanted).checked_ilog2() {
                return Some(group * GROUP_BLOCKS + bit as usize);
            }
            (group, wanted) = (group.checked_sub(1).unwrap_or(self.groups - 1), u64::MAX);
        }
        None
    }

    /// Revises the forecast if that is due. The interval doubles up to the period, as early
    /// evidence changes it the most.
    fn current_forecast(self) -> Forecast<'a> {
        let forecast = Forecast { words: self.forecast_words(), now: self.tick() };
        let (interval, insertions) =
            (self.state(State::RevisionInterval), self.state(State::InsertionsSinceRevision));
        let entries = self.state(State::Entries).get();
        let period = entries.max(SHORTEST_PERIOD);
        if insertions.get() >= interval.get().min(period) {
            forecast.revise(self.known_keys(entries), DECAY.powf(insertions.get() as f32 / period as f32));
            interval.set(interval.get().saturating_mul(2).clamp(1, period));
            insertions.set(0);
        }
        forecast
    }

    /// An evenly spaced sample of the entries and the ghosts, each with how many it stands for.
    fn known_keys(self, entries: u64) -> impl Iterator<Item = (Usage, f32)> {
        let group_step = (entries as usize / REVISION_SAMPLES + 1).min(self.groups);
        let residents = (0..self.groups).step_by(group_step).flat_map(move |group| self.entries_of(group));
        let bucket_step = self.bucket_count() / REVISION_SAMPLES + 1;
        let buckets = (0..self.bucket_count()).step_by(bucket_step).map(move |at| self.bucket(at));
        let ghosts = buckets.filter_map(move |bucket| Some((self.ghost_in(bucket)?, bucket_step as f32)));
        residents.flatten().map(move |entry| (self.usage_of(entry.mark()), group_step as f32)).chain(ghosts)
    }

    /// Absent until the first eviction, so a cache with room spends nothing on it.
    #[inline]
    fn forecast(self) -> Option<Forecast<'a>> {
        let is_learning = self.state(State::RevisionInterval).get() != 0;
        is_learning.then(|| Forecast { words: self.forecast_words(), now: self.tick() })
    }

    fn ghost_in(self, bucket: Word) -> Option<Usage> {
        let ghost = GHOST.of(bucket.get());
        (ghost != 0).then(|| self.usage_of(MARK.of(ghost)))
    }

    /// Dates a mark at the latest tick up to now that matches its bits.
    #[inline(always)]
    fn usage_of(self, mark: u64) -> Usage {
        let latest = Usage::first(self.tick().wrapping_add(1)).0.wrapping_sub(1);
        Usage(latest.wrapping_sub(MARK.of(latest.wrapping_sub(mark as u32).into()) as u32))
    }

    #[inline(always)]
    fn tick(self) -> u32 {
        self.state(State::Tick).get() as u32
    }

    #[inline]
    fn bucket_for(self, hash: u32) -> Word<'a> {
        self.bucket(self.bucket_of(hash))
    }
}

#[inline(always)]
fn mark_of(usage: Usage) -> u64 {
    MARK.of(usage.0.into())
}

#[inline]
fn fingerprint_of(hash: u32) -> u64 {
    (u64::from(hash) & FINGERPRINT.max).max(1)
}
