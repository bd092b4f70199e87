//! Changing one key. Each call is atomic, and ends the load that it overtakes.

use super::found::{Found, Span};
use super::tags::ids_of;
use super::{Memory, ShardedTable};
use crate::cluster::envelope::{self, Tagging};
use crate::cluster::shard::{Checked, Entry, HashedKey, Record, Role, Shard};
use crate::cluster::{Error, Key, Kind, Output, Value};
use crate::contract::{Taken, When, Write, sum_of};

/// A write clears away one group of entries that expired this long ago. The delay lets it find
/// many of a group's entries expired together.
const TIDYING_DELAY: u64 = 1000;

/// An entry that is about to be stored.
pub(super) struct Contents<'a> {
    value: Value<'a>,
    span: Span,
    tags: &'a [Tagging],
    load_count: u8,
}

impl Span {
    #[inline(always)]
    pub(super) fn holding<'a>(self, value: Value<'a>, tags: &'a [Tagging], load_count: u8) -> Contents<'a> {
        Contents { value, span: self, tags, load_count }
    }
}

impl<M: Memory> ShardedTable<M> {
    /// Returns whether the condition held.
    #[inline(always)]
    pub fn put(&self, key: Key, value: Value, write: &Write, now: u64) -> Result<bool, Error> {
        let (span, tags) = self.prepare(key, value.bytes.len(), write, now)?;
        let (shard, key) = self.locate(key);
        let deadline = self.write(shard, |shard| {
            let old = shard.find_or_expire(key, now)?;
            let mut span = span;
            if write.keeps_lifetime || write.when != When::Always {
                let live = self.judge(old, now)?.filter(Found::is_live);
                if !self.holds(write.when, shard, key, live)? {
                    return Ok(None);
                }
                if let Some(live) = live.filter(|_| write.keeps_lifetime) {
                    span = live.span();
                }
            }
            let load_count = match write.when {
                When::IfLeased(_) => old.map_or(0, Entry::load_count) % u8::MAX + 1,
                _ => 0,
            };
            shard.revoke_lease(key)?;
            self.store_contents(shard, key, &span.holding(value, &tags, load_count), old, now)?;
            Ok(Some(span.deadline))
        })?;
        if let Some(deadline) = deadline.filter(|&deadline| deadline > span.deadline) {
            self.keep_tokens(&tags, deadline, now);
        }
        self.sweep_as_owed(now);
        Ok(deadline.is_some())
    }

    /// An absent key starts from 0, and only then does `write` apply.
    pub fn increment(&self, key: Key, by: f64, write: &Write, now: u64) -> Result<f64, Error> {
        let (span, tags) = self.prepare(key, size_of::<f64>(), write, now)?;
        let (shard, key) = self.locate(key);
        let sum = self.write(shard, |shard| {
            let (old, mut scratch) = (shard.find_or_expire(key, now)?, self.scratch.borrow_mut());
            let live = self.judge(old, now)?.filter(Found::is_live);
            shard.note_use(key, live.map(|live| live.entry));
            let before = match live {
                Some(live) => live.entry.read_contents(&mut scratch).map(|()| scratch.value().number())?,
                None => Some(0.0),
            };
            let sum = sum_of(before, by);
            if let Ok(sum) = sum {
                let value = Value { kind: Kind::Number, bytes: &sum.to_le_bytes() };
                let kept = live.map(|live| (live.span(), self.tags_of(live)));
                let (span, tags) = kept.as_ref().map_or((span, &tags), |(span, tags)| (*span, tags));
                shard.revoke_lease(key)?;
                self.store_contents(shard, key, &span.holding(value, tags, 0), old, now)?;
            }
            Ok(sum)
        });
        self.sweep_as_owed(now);
        sum?.map_err(Error::Sum)
    }

    /// Returns whether the condition held, or without one whether there was a live entry.
    pub fn delete(&self, key: Key, when: When, now: u64) -> Result<bool, Error> {
        let (shard, key) = self.locate(key);
        self.write(shard, |shard| {
            let old = shard.find_or_expire(key, now)?;
            let live = self.judge(old, now)?.filter(Found::is_live);
            if !self.holds(when, shard, key, live)? {
                return Ok(false);
            }
            remove(shard, key, old).map(|()| when != When::Always || live.is_some())
        })
    }

    /// An encoded value stays unless it has the version that the caller has `decoded`.
    pub fn take(&self, key: Key, decoded: u64, out: &mut Output, now: u64) -> Result<Taken, Error> {
        let (shard, key) = self.locate(key);
        let taken = self.write(shard, |shard| {
            let old = shard.find_or_expire(key, now)?;
            let live = self.judge(old, now)?.filter(Found::is_live).map(|live| live.entry);
            shard.note_use(key, live);
            let taken = match live.map(|entry| entry.read_contents(out)).transpose()? {
                None => Taken::Nothing,
                Some(()) if out.value().kind != Kind::Encoded => Taken::Plain,
                Some(()) => match self.version_of(out.value()) {
                    version if version == decoded => Taken::Decoded,
                    version => return Ok(Taken::NotYet { version }),
                },
            };
            remove(shard, key, old).map(|()| taken)
        })?;
        if !matches!(taken, Taken::NotYet { .. }) {
            self.count(taken != Taken::Nothing);
        }
        Ok(taken)
    }

    /// Restarts the entry's lifetime, or gives it a new one with at least this stale window.
    /// Returns whether there was a live entry.
    pub fn touch(&self, key: Key, ttl: Option<f64>, stale_window: f64, now: u64) -> Result<bool, Error> {
        let (shard, key) = self.locate(key);
        let touched = self.write(shard, |shard| {
            let live = self.judge(shard.find_or_expire(key, now)?, now)?.filter(Found::is_live);
            shard.note_use(key, live.map(|live| live.entry));
            let Some(live @ Found { entry, .. }) = live else { return Ok(None) };
            let (old, tags) = (live.span(), self.tags_of(live));
            let span = ttl.map_or(Span { deadline: old.lifetime.deadline_from(now), ..old }, |ttl| {
                Span::starting(ttl, old.lifetime.is_sliding, stale_window.max(old.stale_window as f64), now)
            });
            if (span.lifetime, span.stale_window) == (old.lifetime, old.stale_window) {
                shard.restart_lifetime(entry, now);
            } else {
                // The TTL and the deadline are two words, so only a new entry changes both at once.
                let mut scratch = self.scratch.borrow_mut();
                entry.read_contents(&mut scratch)?;
                let contents = span.holding(scratch.value(), &tags, entry.load_count());
                self.store_contents(shard, key, &contents, Some(entry), now)?;
            }
            Ok(Some((tags, span.deadline)))
        })?;
        Ok(touched.map(|(tags, deadline)| self.keep_tokens(&tags, deadline, now)).is_some())
    }

    /// Fails as `put` would for a value of this length.
    #[inline(always)]
    pub fn check_write(&self, key: Key, value_bytes: usize, write: &Write) -> Result<(), Error> {
        // The room beyond the largest entry holds an envelope without tags.
        let tag_bytes = if write.tags.is_empty() { 0 } else { envelope::bytes_with(write.tags.len()) };
        self.check_size(key, value_bytes + tag_bytes)
    }

    /// The steps of a write that come before its lock.
    #[inline(always)]
    fn prepare(
        &self,
        key: Key,
        value_bytes: usize,
        write: &Write,
        now: u64,
    ) -> Result<(Span, Vec<Tagging>), Error> {
        self.check_write(key, value_bytes, write)?;
        let span = Span::starting(write.ttl, write.is_sliding, write.stale_window, now);
        if write.tags.is_empty() {
            return Ok((span, Vec::new()));
        }
        Ok((span, self.take_tokens(ids_of(write.tags), span.deadline, now)?))
    }

    /// A condition on the value is a use of the key.
    #[inline(always)]
    fn holds(&self, when: When, shard: Shard, key: HashedKey, live: Option<Found>) -> Checked<bool> {
        let entry = live.map(|live| live.entry);
        if matches!(when, When::IfAbsent | When::IfVersion(_)) {
            shard.note_use(key, entry);
        }
        match (when, entry) {
            (When::Always, _) => Ok(true),
            (When::IfAbsent, _) => Ok(entry.is_none()),
            (When::IfVersion(version), None) => Ok(version == 0),
            (When::IfVersion(version), Some(entry)) => {
                let mut scratch = self.scratch.borrow_mut();
                entry.read_contents(&mut scratch).map(|()| self.version_of(scratch.value()) == version)
            }
            (When::IfLeased(ticket), _) => self.may_store_load(shard, key, ticket),
        }
    }

    #[inline(always)]
    pub(super) fn store_contents<'a>(
        &self,
        shard: Shard<'a>,
        key: HashedKey,
        &Contents { mut value, span, tags, load_count }: &Contents,
        old: Option<Entry<'a>>,
        now: u64,
    ) -> Checked<()> {
        let wrapped;
        if span.stale_window > 0 || !tags.is_empty() {
            wrapped = envelope::wrap(value, span.stale_window, tags);
            value = Value { kind: Kind::Encoded, bytes: &wrapped };
        }
        let Span { lifetime, deadline, .. } = span;
        self.store(shard, key, &Record { role: Role::Value, value, lifetime, deadline, load_count }, old, now)
    }

    #[inline(always)]
    pub(super) fn store<'a>(
        &self,
        shard: Shard<'a>,
        key: HashedKey,
        record: &Record,
        old: Option<Entry<'a>>,
        now: u64,
    ) -> Checked<()> {
        shard.expire_a_group(now.saturating_sub(TIDYING_DELAY))?;
        if old.is_none() {
            self.owe_sweeping(shard, record.blocks_with(key.text));
        }
        shard.store(key, record, old, now, &|id| self.is_alive(id))
    }

    pub fn largest_entry(&self) -> usize {
        self.largest_entry
    }

    #[inline(always)]
    pub(super) fn check_size(&self, key: Key, value_bytes: usize) -> Result<(), Error> {
        match key.bytes.len() + value_bytes {
            bytes if bytes > self.largest_entry => Err(Error::TooLarge { bytes, limit: self.largest_entry }),
            _ => Ok(()),
        }
    }
}

fn remove<'a>(shard: Shard<'a>, key: HashedKey, old: Option<Entry<'a>>) -> Checked<()> {
    shard.revoke_lease(key)?;
    old.map_or(Ok(()), |entry| shard.remove(entry))
}
