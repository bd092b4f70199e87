//! What an entry holds, beyond its bytes: a value that may be in an envelope, or the token of a tag.

use super::{Checked, Damaged, Entry, Shard, State, check};
use crate::cluster::envelope::{self, Head, Tagging};
use crate::cluster::values::{Kind, Output};

impl Entry<'_> {
    /// The value, without any envelope.
    #[inline(always)]
    pub fn read_contents(self, out: &mut Output) -> Checked<()> {
        self.read_value(out)?;
        let head = out.word(0).filter(|_| out.value().kind == Kind::Encoded).and_then(Head::of);
        let Some(head) = head else { return Ok(()) };
        let length = envelope::bytes_with(out.word(1).ok_or(Damaged)? as usize);
        check(length <= out.value().bytes.len())?;
        out.skip(length, head.kind().ok_or(Damaged)?);
        Ok(())
    }

    #[inline(always)]
    pub fn envelope(self) -> Checked<Option<Head>> {
        Ok(if self.is_encoded() { Head::of(self.value_words()?()?) } else { None })
    }

    /// For an entry with an envelope. They are not checked, but damage can only make a token differ.
    pub fn read_tags(self, tags: &mut Vec<Tagging>) -> Checked<()> {
        let mut next_word = self.value_words()?;
        let (_head, count) = (next_word()?, next_word()? as usize);
        check(envelope::bytes_with(count) <= self.value_bytes())?;
        tags.clear();
        for _ in 0..count {
            tags.push(Tagging::from_words([next_word()?, next_word()?, next_word()?]));
        }
        Ok(())
    }

    #[inline]
    pub fn token(self) -> Checked<u64> {
        self.value_words()?()
    }

    /// Whether counting must look at the entry, and not only at its deadline.
    #[inline]
    fn needs_inspection(self) -> bool {
        self.is_token() || self.envelope().is_ok_and(|head| head.is_some_and(|head| head.stale_window() > 0))
    }
}

impl Shard<'_> {
    #[inline(always)]
    pub fn may_have_tokens(self) -> bool {
        self.state(State::NeedsInspection).get() != 0
    }

    #[inline]
    pub(super) fn note_contents(self, entry: Entry) {
        if entry.needs_inspection() {
            self.state(State::NeedsInspection).set(1);
        }
    }

    /// The live and the expired entries, less the tokens and the stale. It looks at every one.
    pub(super) fn count_by_inspection(self, now: u64) -> Checked<(usize, usize)> {
        let (mut live, mut expired, mut is_needed) = (0, 0, false);
        for entry in (0..self.groups).flat_map(|group| self.entries_of(group)) {
            let entry = entry?;
            let stale_window = entry.envelope()?.map_or(0, Head::stale_window);
            is_needed |= entry.is_token() || stale_window > 0;
            if entry.is_value() {
                live += usize::from(entry.deadline().saturating_sub(stale_window) > now);
                expired += usize::from(entry.deadline() <= now);
            }
        }
        self.state(State::NeedsInspection).set(is_needed.into());
        Ok((live, expired))
    }
}
