//! The `'auto'` policy (see [`crate::policy`]) for a shard: what it hears of, and its samples.
//!
//! An entry's usage is in its mark. A read changes that at most twice in a tick, so hits on a cache
//! that takes no writes store nothing.
//!
//! The policy hears nothing of tokens, which last as long as the entries that have them. So it judges tagged
//! entries as it would plain ones.

use super::{Checked, Damaged, Entry, Group, HashedKey, Role, Shard, State};
use crate::cluster::layout::{BLOCK_WORDS, GROUP_BLOCKS};
use crate::cluster::values::Output;
use crate::policy::{AutoPolicy, GOLDEN_STEP, REVISION_SAMPLES, Ranking, Share, Storage, Usage};

/// Entries in one sample.
const SAMPLES: usize = 5;
/// So many samples in a row draw from the same pages, which spares misses of the TLB.
const NEIGHBOURING_SAMPLES: u32 = 16;
/// [`State::TokenShare`] is in parts of this.
const SHARE_UNIT: usize = 1024;
/// A sample passes over this many tokens in a row at most.
const MOST_TOKENS_PASSED: usize = 32;
/// An eviction stops drawing samples once it has met this many leases.
const MOST_LEASES_SAMPLED: usize = 16;
/// If the samples gave no value, it looks for one among this many entries.
const MOST_ENTRIES_SEARCHED: usize = 64;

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

    /// Whether [`Self::protect_token`] would leave the entry as it is.
    #[inline]
    pub fn is_just_written(self, entry: Entry) -> bool {
        self.policy().is_just_written(entry.usage())
    }

    /// Puts a token in the window, and in the class of the steadiest use. Any eviction may offer a token
    /// where it finds little else, and those of earlier releases always do.
    pub fn protect_token(self, token: Entry) {
        token.set_usage(self.usage_of_new_token());
    }

    /// The bits are spelt out, since they are for the policy of earlier releases too.
    fn usage_of_new_token(self) -> Usage {
        Usage::from_bits((self.state(State::Tick).get() as u32) << 4 | 15)
    }

    /// Returns the usage for an entry of so many words that is being written.
    #[inline]
    pub(super) fn note_write(self, key: HashedKey, role: Role, words: usize, old: Option<Entry>) -> Usage {
        if role == Role::Lease {
            return Usage::from_bits(0);
        }
        if key.text.is_token() {
            return self.usage_of_new_token();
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
        if entry.is_value() {
            self.policy().remove(entry.usage(), self.share_of(entry.word_count()));
        }
    }

    /// Removes one entry other than `spared`. The lease of a live handle goes only if no value is found.
    #[inline(never)]
    pub(super) fn evict(self, spared: Option<Entry>, is_alive: &dyn Fn(u64) -> bool) -> Checked<()> {
        let (mut policy, len) = (self.policy(), self.value_count()?);
        if policy.is_revision_due(len) {
            self.revise()?;
        }
        let is_spared = |entry: &Entry| spared.is_some_and(|spared| spared.block == entry.block);
        let mut ranking = policy.ranking(len);
        let is_offered = |entry: &Entry| entry.is_value() && !is_spared(entry);
        if let Some(entry) = self.advance_hand()?.filter(is_offered) {
            self.offer(&mut ranking, entry);
            ranking.favour_worst();
        }
        if let Some(entry) = self.entry_starting_at(ranking.last_runner_up() as usize).filter(is_offered) {
            self.offer(&mut ranking, entry);
        }
        let mut leases = 0;
        while leases < MOST_LEASES_SAMPLED && ranking.wants_sample() {
            for entry in self.sample(len)?.into_iter().filter(|entry| !is_spared(entry)) {
                if entry.role() == Role::Value {
                    self.offer(&mut ranking, entry);
                    continue;
                }
                // Only the first, since asking about a holder is a system call.
                if leases == 0 && !is_alive(entry.read_lease(&mut Output::default())?.holder) {
                    return self.discard(entry);
                }
                leases += 1;
            }
        }
        let victim = match ranking.finish() {
            Some(block) => Entry::at(self, block as usize)?,
            None => {
                let ahead = self.entries_from_hand().filter(|entry| !is_spared(entry));
                let searched = ahead.take(MOST_ENTRIES_SEARCHED);
                searched.min_by_key(|entry| (entry.role() == Role::Lease, entry.is_token())).ok_or(Damaged)?
            }
        };
        if victim.is_value() {
            policy.evict(victim.hash(), victim.usage());
            self.state(State::Evictions).add(1);
        }
        self.discard(victim)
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

    /// The entries from the hand on, and then all of them.
    fn entries_from_hand(self) -> impl Iterator<Item = Entry<'a>> {
        let hand = self.state(State::Hand).get() as usize % self.block_count();
        let entries_from =
            move |first| (first..self.groups).flat_map(move |at| self.entries_of(at)).flatten();
        entries_from(hand / GROUP_BLOCKS).skip_while(move |entry| entry.block < hand).chain(entries_from(0))
    }

    #[inline]
    fn entry_starting_at(self, block: usize) -> Option<Entry<'a>> {
        let starts = (block < self.block_count()).then(|| self.group(block / GROUP_BLOCKS, Group::Starts))?;
        let is_start = starts.get() >> (block % GROUP_BLOCKS) & 1 == 1;
        Entry::at(self, block).ok().filter(|_| is_start)
    }

    /// The entries at evenly spread blocks, so a large entry is drawn more often. A token stands for the
    /// entry before it, since tokens lie scattered among the runs of large entries.
    fn sample(self, len: usize) -> Checked<[Entry<'a>; SAMPLES]> {
        let taken = self.state(State::Samples).get() as u32;
        self.state(State::Samples).add(1);
        let blocks_per_entry = self.block_count() / len.max(1);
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
        for entry in &mut entries {
            for _ in 0..MOST_TOKENS_PASSED {
                if !entry.is_token() {
                    break;
                }
                let before = entry.block.checked_sub(1).unwrap_or(self.block_count() - 1);
                *entry = Entry::at(self, self.start_before(before).ok_or(Damaged)?)?;
            }
        }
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

    /// An estimate, since earlier releases would not keep a count of tokens.
    #[inline]
    fn value_count(self) -> Checked<usize> {
        let entries = self.count(State::Entries)?;
        Ok(entries - entries * (self.state(State::TokenShare).get() as usize % SHARE_UNIT) / SHARE_UNIT)
    }

    /// Shows the policy an evenly spaced sample of the values and the ghosts, each with how many it stands for.
    fn revise(self) -> Checked<()> {
        let all = self.count(State::Entries)? + self.count(State::Leases)?;
        let group_step = (all / REVISION_SAMPLES + 1).min(self.groups);
        let sampled = (0..self.groups).step_by(group_step).flat_map(|group| self.entries_of(group)).flatten();
        let (tokens, values): (Vec<_>, Vec<_>) =
            sampled.filter(|entry| entry.role() == Role::Value).partition(|entry| entry.is_token());
        let share = tokens.len() * SHARE_UNIT / (tokens.len() + values.len() + 1);
        self.state(State::TokenShare).set(share as u64);

        let bucket_step = self.bucket_count() / REVISION_SAMPLES + 1;
        let ghosts = (0..self.bucket_count()).step_by(bucket_step).filter_map(|at| self.ghost_in(at).usage());
        let values = values.iter().map(|entry| (entry.usage(), group_step));
        let mut policy = self.policy();
        let open = policy.open_intervals(values.chain(ghosts.map(|usage| (usage, bucket_step))));
        policy.revise(self.value_count()?, &open);
        Ok(())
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
