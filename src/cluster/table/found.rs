//! Whether an entry that has not expired is live, is stale, or has lost a tag.

use super::{Memory, ShardedTable};
use crate::cluster::Lifetime;
use crate::cluster::shard::{Checked, Entry};

/// About 35 years, so that a TTL and its window together are still a limited lifetime.
const LONGEST_STALE_WINDOW: u64 = 1 << 40;

/// An entry that has all its tags. The table's `found_tags` are those, if it `is_tagged`.
#[derive(Clone, Copy)]
pub struct Found<'a> {
    pub entry: Entry<'a>,
    pub stale_window: u64,
    pub is_stale: bool,
    pub is_tagged: bool,
    /// A token would expire before the entry, or the eviction policy should hear of its use.
    pub tokens_need_upkeep: bool,
}

impl Found<'_> {
    #[inline(always)]
    pub fn is_live(&self) -> bool {
        !self.is_stale
    }

    /// When its TTL ends.
    #[inline]
    pub fn live_until(&self) -> u64 {
        self.entry.deadline().saturating_sub(self.stale_window)
    }

    #[inline]
    pub fn span(&self) -> Span {
        Span {
            lifetime: self.entry.lifetime(),
            deadline: self.entry.deadline(),
            stale_window: self.stale_window,
        }
    }
}

/// How long an entry stays. Its lifetime and its deadline both include the stale window.
#[derive(Clone, Copy, PartialEq)]
pub struct Span {
    pub lifetime: Lifetime,
    pub deadline: u64,
    pub stale_window: u64,
}

impl Span {
    #[inline(always)]
    pub fn starting(ttl: f64, is_sliding: bool, stale_window: f64, now: u64) -> Self {
        let mut stale_window = (stale_window.ceil() as u64).min(LONGEST_STALE_WINDOW);
        let lifetime = Lifetime::new(ttl + stale_window as f64, is_sliding);
        if lifetime.ttl == Lifetime::UNLIMITED {
            stale_window = 0;
        }
        Span { lifetime, deadline: lifetime.deadline_from(now), stale_window }
    }
}

impl<M: Memory> ShardedTable<M> {
    /// `None` for no entry, and for one that has lost a tag. It takes no lock.
    #[inline(always)]
    pub(super) fn judge<'a>(&self, entry: Option<Entry<'a>>, now: u64) -> Checked<Option<Found<'a>>> {
        let Some(entry) = entry else { return Ok(None) };
        let mut found =
            Found { entry, stale_window: 0, is_stale: false, is_tagged: false, tokens_need_upkeep: false };
        if let Some(head) = entry.envelope()? {
            let tags = self.judge_tags(entry)?;
            if tags == Tags::Lost {
                return Ok(None);
            }
            found.stale_window = head.stale_window();
            found.is_stale = found.live_until() <= now;
            found.is_tagged = tags != Tags::None;
            found.tokens_need_upkeep = tags == Tags::NeedUpkeep;
        }
        Ok(Some(found))
    }

    /// The answer fits a register. If it were a `Found`, that of a plain entry would pass through memory too.
    #[inline(never)]
    fn judge_tags(&self, entry: Entry) -> Checked<Tags> {
        let mut tags = self.found_tags.borrow_mut();
        entry.read_tags(&mut tags)?;
        let mut verdict = if tags.is_empty() { Tags::None } else { Tags::Whole };
        for tag in &*tags {
            let Some(token) = self.token_of(tag.id).filter(|token| token.value == tag.token) else {
                return Ok(Tags::Lost);
            };
            if token.needs_upkeep_for(entry.deadline()) {
                verdict = Tags::NeedUpkeep;
            }
        }
        Ok(verdict)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Tags {
    None,
    Whole,
    NeedUpkeep,
    Lost,
}
