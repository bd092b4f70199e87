//! The calls that both stores answer alike. Each that names one key is atomic.

use super::{Claim, Known, Reading, Seen, Stats, Taken, Unwanted, View, When, Write, Written};

/// Reusable room for the value that a read copies out.
pub trait Output {
    /// Lends what the last call copied here, once.
    fn consume<R>(&mut self, work: impl FnOnce(View) -> R) -> R;
}

pub type Outcome<T, C> = Result<T, <C as Cache>::Error>;

/// One handle of a cache. A write or a removal ends the load of its key.
pub trait Cache {
    type Key<'k>: Copy;
    type Output: Output;
    /// The call changed nothing.
    type Error;

    /// Returns whether there was a value to copy out.
    fn get(&self, key: Self::Key<'_>, reading: Reading, out: &mut Self::Output) -> Outcome<bool, Self>;

    /// Counts a hit, without the key, if the known entry is still live. After `false`, read by the key.
    fn hit_if_unchanged(&self, _: Known) -> bool {
        false
    }

    fn get_unless_known(
        &self,
        key: Self::Key<'_>,
        reading: Reading,
        known: Known,
        out: &mut Self::Output,
    ) -> Outcome<Option<Seen>, Self>;

    fn has(&self, key: Self::Key<'_>) -> Outcome<bool, Self>;

    /// Milliseconds: infinite for a permanent entry, and zero or less for a stale one.
    fn remaining_ttl(&self, key: Self::Key<'_>) -> Outcome<Option<f64>, Self>;

    fn count(&self, is_hit: bool);

    fn put(&self, key: Self::Key<'_>, value: View, write: &Write) -> Outcome<Written, Self>;

    /// Fails as `put` would for a value of this length.
    fn check_write(&self, key: Self::Key<'_>, value_bytes: usize, write: &Write) -> Outcome<(), Self>;

    /// An absent key starts from 0, and only then does `write` apply.
    fn increment(&self, key: Self::Key<'_>, by: f64, write: &Write) -> Outcome<f64, Self>;

    /// Restarts the entry's lifetime, or gives it a new one with at least this stale window.
    /// Returns whether there was a live entry.
    fn touch(&self, key: Self::Key<'_>, ttl: Option<f64>, stale_window: f64) -> Outcome<bool, Self>;

    /// Returns whether the condition held, or without one whether there was a live entry.
    fn delete(&self, key: Self::Key<'_>, when: When) -> Outcome<bool, Self>;

    /// Reads and deletes. An encoded value stays unless it has the version that the caller has `decoded`.
    fn take(&self, key: Self::Key<'_>, decoded: u64, out: &mut Self::Output) -> Outcome<Taken, Self>;

    /// Returns how many live entries it deleted.
    fn delete_by_prefix(&self, prefix: Self::Key<'_>) -> Outcome<usize, Self>;

    fn delete_by_tag(&self, tag: Self::Key<'_>) -> Outcome<(), Self>;

    fn clear(&self) -> Outcome<(), Self>;

    /// The live entries.
    fn size(&self) -> Outcome<usize, Self> {
        self.stats().map(|stats| stats.size)
    }

    fn stats(&self) -> Outcome<Stats, Self>;

    /// Adds tags to the key's entry, if that is stale.
    fn tag_stale(&self, key: Self::Key<'_>, tags: &[Vec<u16>]) -> Outcome<(), Self>;

    /// The present, for [`Self::were_tags_deleted`]. The caller must have a lease from then on.
    fn tag_deletion_mark(&self) -> u64;

    /// Whether another handle may have deleted one of the tags since `mark`.
    fn were_tags_deleted(&self, tags: &[Vec<u16>], mark: u64) -> bool;

    /// Copies out the live value, unless it is unwanted, or else tries for the key's lease.
    /// `ticket` tells this handle's loads apart.
    fn claim(
        &self,
        key: Self::Key<'_>,
        ticket: u64,
        unwanted: &mut Unwanted,
        out: &mut Self::Output,
    ) -> Outcome<Claim, Self>;

    /// Deleting one of the tags will end the lease. Returns whether it needs watching, as in [`Claim::Granted`].
    fn tag_lease(&self, key: Self::Key<'_>, ticket: u64, tags: &[Vec<u16>]) -> Outcome<bool, Self>;

    fn has_lease(&self, key: Self::Key<'_>, ticket: u64) -> Outcome<bool, Self>;

    /// Gives up the lease, if this handle still has it.
    fn release(&self, key: Self::Key<'_>, ticket: u64) -> Outcome<(), Self>;

    /// `lease` is a name from [`Claim::Busy`].
    fn is_lease_running(&self, key: Self::Key<'_>, lease: u64) -> Outcome<bool, Self>;

    /// Ends the lease of that name, whoever has it.
    fn revoke_lease(&self, key: Self::Key<'_>, lease: u64) -> Outcome<(), Self>;
}
