//! The `'auto'` policy (see [`crate::policy`]) for a shard: what it hears of, and its samples.
//!
//! An entry's usage is in its mark. A read changes that at most twice in a tick, so hits on a cache
//! that takes no writes store nothing.

use super::{Checked, Damaged, Entry, Group, HashedKey, Role, Shard, State};
use crate::cluster::layout::{BLOCK_WORDS, GROUP_BLOCKS};
use crate::cluster::values::Output;
use crate::policy::{AutoPolicy, GOLDEN_STEP, REVISION_SAMPLES, Ranking, Share, Storage, Usage};

/// Entries in one sample.
const SAMPLES: usize = 5;
/// So many samples in a row draw from the same pages, which spares misses of the TLB.
const NEIGHBOURING_SAMPLES: u32 = 16;

impl<'a> Shard<'a> {
    /// Whether [`Self::note_use`] would store anything.
    #[inline(always)]
    pub fn learns_from_use(self, hash: u32, found: Option<Entry>) -> bool {
        match found {
            Some(entry) => self.policy().learns_from_read(entry.usage()),
            None => self.policy().learns_from_miss(hash),
        }
    }

    /// Tells the policy of a read of the key, which found this entry or none.
    #[inline]
    pub fn note_use(self, key: HashedKey, found: Option<Entry>) {
        match found {
            Some(entry) => entry.set_usage(self.policy().read(entry.usage())),
            None => self.policy().miss(key.hash),
        }
    }

    /// Whether [`Self::protect`] would leave the entry as it is.
    #[inline]
    pub fn is_just_written(self, entry: Entry) -> bool {
        self.policy().is_just_written(entry.usage())
    }

    /// Puts an entry in the window, as a write of it would.
    pub fn protect(self, entry: Entry) {
        entry.set_usage(self.policy().overwrite(entry.usage(), self.share_of(entry.word_count())));
    }

    /// Returns the usage for an entry of so many words that is being written.
    #[inline]
    pub(super) fn note_write(self, key: HashedKey, role: Role, words: usize, old: Option<Entry>) -> Usage {
        if role == Role::Lease {
            return Usage::from_bits(0);
        }
        let mut policy = self.policy();
        let size = self.share_of(words);
        let old_size = old.map_or(0, |old| self.share_of(old.word_count()));
        let usage = match old {
            Some(old) => policy.overwrite(old.usage(), old_size.min(size)),
            None => policy.insert(key.hash),
        };
        policy.resize(usage, old_size, size);
        usage
    }

    /// Notes an entry that was deleted or has expired.
    #[inline]
    pub(super) fn note_removal(self, entry: Entry) {
        if entry.role() == Role::Value {
            self.policy().remove(entry.usage(), self.share_of(entry.word_count()));
        }
    }

    /// Removes one entry other than `spared`. The lease of a live handle goes only if nothing else can.
    #[inline(never)]
    pub(super) fn evict(self, spared: Option<Entry>, is_alive: &dyn Fn(u64) -> bool) -> Checked<()> {
        let (mut policy, len) = (self.policy(), self.count(State::Entries)?);
        if policy.is_revision_due(len) {
            policy.revise(len, &policy.open_intervals(self.known_keys(len)));
        }
        let is_spared = |entry: &Entry| spared.is_some_and(|spared| spared.block == entry.block);
        let mut ranking = policy.ranking(len);
        let is_offered = |entry: &Entry| entry.role() == Role::Value && !is_spared(entry);
        if let Some(entry) = self.advance_hand()?.filter(is_offered) {
            self.offer(&mut ranking, entry);
            ranking.favour_worst();
        }
        if let Some(entry) = self.entry_starting_at(ranking.last_runner_up() as usize).filter(is_offered) {
            self.offer(&mut ranking, entry);
        }
        while ranking.wants_sample() {
            for entry in self.sample()?.into_iter().filter(|entry| !is_spared(entry)) {
                if entry.role() == Role::Value {
                    self.offer(&mut ranking, entry);
                } else if !is_alive(entry.read_lease(&mut Output::default())?.holder) {
                    return self.discard(entry);
                }
            }
        }
        let first_of = |role| {
            let entries = (0..self.groups).flat_map(|group| self.entries_of(group)).flatten();
            entries.filter(|entry| !is_spared(entry)).find(|entry| entry.role() == role)
        };
        let worst = ranking.finish().map(|block| Entry::at(self, block as usize)).transpose()?;
        match worst.or_else(|| first_of(Role::Value)) {
            Some(victim) => {
                policy.evict(victim.hash(), victim.usage());
                self.state(State::Evictions).add((!victim.is_token()).into());
                self.discard(victim)
            }
            None => self.discard(first_of(Role::Lease).ok_or(Damaged)?),
        }
    }

    pub(super) fn forget_traffic(self) {
        self.state(State::RevisionInterval).set(0);
        self.forecast_words().zero();
    }

    #[inline(always)]
    fn offer(self, ranking: &mut Ranking<impl Storage>, entry: Entry) {
        ranking.offer_sized(entry.block as u32, entry.usage(), self.share_of(entry.word_count()));
    }

    /// Goes round the entries in the order of their blocks. It passes one group at most.
    #[inline]
    fn advance_hand(self) -> Checked<Option<Entry<'a>>> {
        let hand = self.state(State::Hand);
        let from = Some(hand.get() as usize).filter(|&block| block < self.block_count()).unwrap_or(0);
        let ahead = self.group(from / GROUP_BLOCKS, Group::Starts).get() >> (from % GROUP_BLOCKS);
        let block = from + ahead.trailing_zeros() as usize;
        let next = if ahead.count_ones() > 1 { block + 1 } else { (from + 1).next_multiple_of(GROUP_BLOCKS) };
        hand.set(next as u64);
        (ahead != 0).then(|| Entry::at(self, block)).transpose()
    }

    #[inline]
    fn entry_starting_at(self, block: usize) -> Option<Entry<'a>> {
        let starts = (block < self.block_count()).then(|| self.group(block / GROUP_BLOCKS, Group::Starts))?;
        let is_start = starts.get() >> (block % GROUP_BLOCKS) & 1 == 1;
        Entry::at(self, block).ok().filter(|_| is_start)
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
        std::hint::black_box(entries.iter().fold(0, |bits, entry| bits ^ entry.usage().to_bits()));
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

    /// An evenly spaced sample of the entries and the ghosts, each with how many it stands for.
    fn known_keys(self, len: usize) -> impl Iterator<Item = (Usage, usize)> {
        let group_step = (len / REVISION_SAMPLES + 1).min(self.groups);
        let entries = (0..self.groups).step_by(group_step).flat_map(move |group| self.entries_of(group));
        let bucket_step = self.bucket_count() / REVISION_SAMPLES + 1;
        let ghosts =
            (0..self.bucket_count()).step_by(bucket_step).filter_map(move |at| self.ghost_in(at).usage());
        let entries = entries.flatten().map(move |entry| (entry.usage(), group_step));
        entries.chain(ghosts.map(move |usage| (usage, bucket_step)))
    }

    /// Of the shard's blocks, for an entry of so many words in one run.
    #[inline(always)]
    fn share_of(self, words: usize) -> Share {
        // A division of 32 bits is the faster.
        let block = u32::MAX / self.block_count() as u32;
        (words + 1).div_ceil(BLOCK_WORDS) as Share * Share::from(block)
    }

    #[inline(always)]
    fn policy(self) -> AutoPolicy<impl Storage> {
        AutoPolicy(self)
    }
}
