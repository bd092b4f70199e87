//! Tags. Each has a random *token*, in an entry of its own that users cannot see. A tagged entry
//! records its tags' tokens, and counts as absent once one of them differs or is gone.
//!
//! So deleting a tag is deleting its token, and losing a token to eviction or damage can only cost misses.
//! A token is kept a little longer than the entries and loads that have it, and then expires.
//! If they leave early, [`token_sweep`](super::token_sweep) removes it.

use super::found::Found;
use super::token_sweep::STEP_COST;
use super::{Memory, ShardedTable, header};
use crate::cluster::envelope::{self, TagId, Tagging};
use crate::cluster::shard::{Checked, Entry, HashedKey, Record, Role, Shard};
use crate::cluster::{Error, Key, Kind, Lifetime, Value};
use ahash::HashSet;
use std::sync::atomic::{Ordering::Release, fence};

/// Past this many tags a stale entry takes [`TagId::ANY`] in place of more, so that it stops growing.
const MOST_TAGS_WHEN_STALE: usize = 64;

/// A read without the lock fails if writers keep interfering, or if the shard is damaged.
const TOKEN_READS: usize = 64;

#[derive(Clone, Copy)]
pub struct Token {
    pub value: u64,
    pub last_pass: u64,
    deadline: u64,
    teaches_policy: bool,
    is_just_written: bool,
}

impl Token {
    #[inline]
    pub fn needs_upkeep_for(self, deadline: u64) -> bool {
        self.teaches_policy || self.deadline < deadline
    }
}

impl<M: Memory> ShardedTable<M> {
    pub fn delete_by_tag(&self, name: Key) -> Result<(), Error> {
        let any = self.token_of(TagId::ANY).map(|_| TagId::ANY);
        for id in any.into_iter().chain([TagId::of(name.units())]) {
            let (shard, key) = self.locate(id.key());
            self.write(shard, |shard| {
                shard.find(key, Role::Value)?.map_or(Ok(()), |token| shard.remove(token))
            })?;
        }
        // Whoever sees the new count must find the token gone.
        fence(Release);
        header::tag_deletions(self.file()).count();
        self.own_tag_deletions.update(|count| count + 1);
        Ok(())
    }

    /// It changes whenever another handle has deleted a tag.
    pub fn other_tag_deletions(&self) -> u64 {
        header::tag_deletions(self.file()).get().wrapping_sub(self.own_tag_deletions.get())
    }

    /// Adds tags to the key's entry, if that is stale.
    pub fn tag_stale(&self, key: Key, names: &[Vec<u16>], now: u64) -> Result<(), Error> {
        let stale = self.read(key, |shard, key| {
            let found = self.judge(shard.find_live(key, now)?, now)?;
            Ok(found
                .filter(|found| found.is_stale)
                .map(|found| (self.tags_of(found), found.entry.deadline())))
        })?;
        let Some((had, deadline)) = stale else { return Ok(()) };
        let had: HashSet<_> = had.iter().map(|tag| tag.id).collect();
        let mut ids = ids_of(names);
        ids.retain(|id| !had.contains(id));
        if ids.is_empty() || had.contains(&TagId::ANY) {
            return Ok(());
        }
        if had.len() + ids.len() > MOST_TAGS_WHEN_STALE {
            ids = vec![TagId::ANY];
        }
        let added = self.take_tokens(ids, deadline, now)?;
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| match self.judge(shard.find_or_expire(key, now)?, now)? {
            Some(found) if found.is_stale => self.add_tags(shard, key, found, &added, now),
            _ => Ok(()),
        })
    }

    /// An entry that would be too large with them is removed.
    fn add_tags<'a>(
        &self,
        shard: Shard<'a>,
        key: HashedKey,
        found: Found<'a>,
        added: &[Tagging],
        now: u64,
    ) -> Checked<()> {
        let (tags, mut scratch) = ([&self.tags_of(found), added].concat(), self.scratch.borrow_mut());
        found.entry.read_contents(&mut scratch)?;
        if self.check_size(key.text, envelope::bytes_with(tags.len()) + scratch.value().bytes.len()).is_err()
        {
            return shard.remove(found.entry);
        }
        let contents = found.span().holding(scratch.value(), &tags, found.entry.load_count());
        self.store_contents(shard, key, &contents, Some(found.entry), now)
    }

    /// Of the entry that was judged last.
    pub(super) fn tags_of(&self, found: Found) -> Vec<Tagging> {
        if found.is_tagged { self.found_tags.borrow().clone() } else { Vec::new() }
    }

    /// It takes no lock, so it may be called under any. A token that cannot be read counts as gone.
    #[inline]
    pub(super) fn token_of(&self, id: TagId) -> Option<Token> {
        let (shard, key) = self.locate(id.key());
        let read = |shard: Shard| {
            let Some(entry) = shard.find(key, Role::Value)? else { return Ok(None) };
            let teaches_policy = shard.learns_from_use(key.hash, Some(entry));
            Ok(Some(Token {
                value: entry.token()?,
                last_pass: entry.last_pass(),
                deadline: entry.deadline(),
                teaches_policy,
                is_just_written: shard.is_just_written(entry),
            }))
        };
        (0..TOKEN_READS).find_map(|_| shard.read_unlocked(key.hash, read)).flatten()
    }

    pub(super) fn has_all_tokens(&self, tags: &[Tagging]) -> bool {
        tags.iter().all(|tag| self.token_of(tag.id).is_some_and(|token| token.value == tag.token))
    }

    /// The tags' tokens, which are made if need be, and kept at least until `deadline`.
    pub(super) fn take_tokens(
        &self,
        ids: Vec<TagId>,
        deadline: u64,
        now: u64,
    ) -> Result<Vec<Tagging>, Error> {
        let pass = self.pass();
        let is_kept = |token: &Token| {
            token.is_just_written
                && !token.needs_upkeep_for(deadline)
                && pass.is_outlasted_by(token.last_pass)
        };
        let take = |id: TagId| {
            if let Some(token) = self.token_of(id).filter(is_kept) {
                return Ok(Tagging { id, token: token.value });
            }
            let (shard, key) = self.locate(id.key());
            let token = self.write(shard, |shard| {
                let Some(entry) = shard.find(key, Role::Value)? else {
                    return self.make_token(shard, key, deadline, now);
                };
                if !pass.is_outlasted_by(entry.last_pass()) {
                    entry.set_last_pass(pass.next())?;
                }
                keep_token(shard, entry, deadline, now)
            })?;
            Ok(Tagging { id, token })
        };
        ids.into_iter().map(take).collect()
    }

    /// Counts a use of the tokens that are still there, and keeps them at least until `deadline`.
    /// No lock may be held. A failure is ignored, since it can only cost a miss.
    #[inline(never)]
    pub(super) fn keep_tokens(&self, tags: &[Tagging], deadline: u64, now: u64) {
        for tag in tags {
            let (shard, key) = self.locate(tag.id.key());
            let is_worth_the_lock =
                |token: Token| token.deadline < deadline || token.teaches_policy && !shard.is_locked();
            if self.token_of(tag.id).is_some_and(is_worth_the_lock) {
                let _ = self.write(shard, |shard| {
                    let found = shard.find(key, Role::Value)?;
                    found.map(|entry| keep_token(shard, entry, deadline, now)).transpose()
                });
            }
        }
    }

    fn make_token(&self, shard: Shard, key: HashedKey, deadline: u64, now: u64) -> Checked<u64> {
        self.tokens_made.update(|count| count + 1);
        let token = self.digests.hash_one(self.tokens_made.get());
        let record = Record {
            role: Role::Value,
            value: Value { kind: Kind::Buffer, bytes: &token.to_le_bytes() },
            // See `Entry::last_pass`.
            lifetime: Lifetime { ttl: self.pass().next(), is_sliding: false },
            deadline: with_margin(deadline, now),
            load_count: 0,
        };
        self.owe_sweeping(shard, STEP_COST);
        self.store(shard, key, &record, None, now).map(|()| token)
    }
}

/// Each once.
#[inline]
pub(super) fn ids_of(names: &[Vec<u16>]) -> Vec<TagId> {
    let mut ids: Vec<_> = names.iter().map(|name| TagId::of(name.iter().copied())).collect();
    ids.sort_unstable();
    ids.dedup();
    ids
}

fn keep_token(shard: Shard, entry: Entry, deadline: u64, now: u64) -> Checked<u64> {
    shard.protect_token(entry);
    if entry.deadline() < deadline {
        shard.set_deadline(entry, with_margin(deadline, now));
    }
    entry.token()
}

/// So that a stream of writes with one tag seldom has to lock its token.
fn with_margin(deadline: u64, now: u64) -> u64 {
    deadline.saturating_add(deadline.saturating_sub(now) / 8)
}
