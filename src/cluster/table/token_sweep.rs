//! Frees the tokens that no entry or load has any more.
//!
//! The eviction policy would keep them for ages, since they are so small. Nor can a token count its
//! entries: a process may die between two shards, and earlier releases would not keep the count.
//!
//! So writers take turns to move one cursor through the whole index, and each round is a *pass*. A token
//! records the last pass through which it is kept. Meeting an entry extends that for its tokens to the next
//! pass, as writing the entry does. Meeting a token whose last pass is over removes it.

use super::{Memory, ShardedTable, header};
use crate::cluster::envelope::Tagging;
use crate::cluster::shard::{Checked, Entry, Role, Shard};
use crate::cluster::{Error, Lifetime};

/// A step ends after this many buckets, or sooner once it has met this many entries and tags of theirs.
const STEP_BUCKETS: usize = 128;
const STEP_ITEMS: usize = 16;

/// A new token pays for a step. That holds unused tokens to about 0.5% of a file of large entries, and to
/// a fraction of the tokens in use in a file of small ones.
pub const STEP_COST: usize = 128;

/// No entry shows that a load has a token, so that is kept for this many passes, or until the load ends.
const LOAD_PASSES: u64 = 1024;

/// Well below [`Lifetime::UNLIMITED`], which is what a token of an earlier release has for its last pass.
const PASSES: u64 = Lifetime::UNLIMITED / 2;

#[derive(Clone, Copy)]
pub struct Pass(u64);

impl Pass {
    /// The last pass of a token that an entry has now.
    pub fn next(self) -> u64 {
        self.0 + 1
    }

    /// Whether a token with this last pass lasts until the sweep has met an entry that is written now.
    pub fn is_outlasted_by(self, last_pass: u64) -> bool {
        last_pass > self.0 && self.is_plausible(last_pass)
    }

    /// It is not if an earlier release made the token, or the file was resized or damaged.
    fn is_plausible(self, last_pass: u64) -> bool {
        last_pass <= self.0 + 2 * LOAD_PASSES
    }
}

impl<M: Memory> ShardedTable<M> {
    pub(super) fn pass(&self) -> Pass {
        self.pass_at(header::sweep_cursor(self.file()).get())
    }

    /// A block of a new entry costs 1, so that tokens also go once writes have no tags any more.
    /// Nothing is owed for a shard with plenty of room, where unused tokens do no harm.
    #[inline(always)]
    pub(super) fn owe_sweeping(&self, shard: Shard, cost: usize) {
        if shard.is_half_full() && shard.may_have_tokens() {
            self.sweeping_owed.update(|owed| owed + cost);
        }
    }

    /// No lock may be held.
    #[inline(always)]
    pub(super) fn sweep_as_owed(&self, now: u64) {
        if self.sweeping_owed.get() >= STEP_COST {
            let steps = self.sweeping_owed.replace(self.sweeping_owed.get() % STEP_COST) / STEP_COST;
            // The caller's write has been made, and a later one tries the same step again.
            let _ = (0..steps).try_for_each(|_| self.sweep_step(now));
        }
    }

    /// No lock may be held. A failure is ignored, since it can only cost a miss.
    /// Returns the tokens' last pass.
    pub(super) fn keep_tokens_for_load(&self, tags: &[Tagging]) -> u64 {
        let last_pass = self.pass().0 + LOAD_PASSES;
        let _ = self.set_last_pass(tags, last_pass, |_| true);
        last_pass
    }

    /// Undoes [`Self::keep_tokens_for_load`], but for the tokens that a later load keeps past `last_pass`.
    pub(super) fn release_tokens_of_load(&self, tags: &[Tagging], last_pass: u64) {
        let _ = self.set_last_pass(tags, self.pass().next(), |last| last <= last_pass);
    }

    #[inline(never)]
    fn sweep_step(&self, now: u64) -> Result<(), Error> {
        let cursor = header::sweep_cursor(self.file());
        let (start, buckets) = (cursor.get(), self.shard(0).bucket_count());
        let (pass, place) = (self.pass_at(start), (start % self.buckets_in_all()) as usize);
        let mut tags = Vec::new();
        let swept = self.write(self.shard(place / buckets), |shard| {
            let (mut swept, mut values) = (0, 0);
            while swept < STEP_BUCKETS.min(buckets - place % buckets) && values + tags.len() < STEP_ITEMS {
                shard.for_each_in(place % buckets + swept, |entry| {
                    if entry.is_token() {
                        return sweep_token(shard, entry, pass, now);
                    }
                    values += 1;
                    self.gather_tags(shard, entry, &mut tags, now)
                })?;
                swept += 1;
            }
            Ok(swept)
        })?;
        // Others may have gone on to a later pass meanwhile.
        let latest = self.pass();
        self.set_last_pass(&tags, latest.next(), |last| !latest.is_outlasted_by(last))?;
        // Only now, so that no entry is passed over if this process dies or stalls.
        cursor.replace_if(start, start.wrapping_add(swept as u64));
        Ok(())
    }

    /// Removes an entry that has lost a tag, since nothing can read it.
    fn gather_tags<'a>(
        &self,
        shard: Shard<'a>,
        entry: Entry<'a>,
        tags: &mut Vec<Tagging>,
        now: u64,
    ) -> Checked<()> {
        if entry.role() == Role::Value && entry.deadline() > now {
            match self.judge(Some(entry), now)? {
                Some(found) if found.is_tagged => tags.extend_from_slice(&self.found_tags.borrow()),
                Some(_) => {}
                None => shard.remove(entry)?,
            }
        }
        Ok(())
    }

    /// For those of the tokens whose last pass `is_replaced`.
    fn set_last_pass(
        &self,
        tags: &[Tagging],
        last_pass: u64,
        is_replaced: impl Fn(u64) -> bool,
    ) -> Result<(), Error> {
        let is_due = |last| last != last_pass && is_replaced(last);
        for tag in tags {
            if self.token_of(tag.id).is_some_and(|token| is_due(token.last_pass)) {
                let (shard, key) = self.locate(tag.id.key());
                self.write(shard, |shard| {
                    let token = shard.find(key, Role::Value)?.filter(|token| is_due(token.last_pass()));
                    token.map_or(Ok(()), |token| token.set_last_pass(last_pass))
                })?;
            }
        }
        Ok(())
    }

    fn pass_at(&self, cursor: u64) -> Pass {
        Pass(cursor / self.buckets_in_all() % PASSES)
    }

    fn buckets_in_all(&self) -> u64 {
        (self.layout.shards * self.shard(0).bucket_count()) as u64
    }
}

fn sweep_token<'a>(shard: Shard<'a>, token: Entry<'a>, pass: Pass, now: u64) -> Checked<()> {
    match token.last_pass() {
        last if last < pass.0 => shard.remove(token),
        last if pass.is_plausible(last) => Ok(()),
        // A load of an earlier release may have it, and it soon expires if not.
        _ if token.deadline() <= now + 2 * super::loads::TOKEN_LIFETIME => Ok(()),
        _ => token.set_last_pass(pass.next()),
    }
}
