//! A lease: an entry beside a key's value, which says who is loading that key.

use super::{Checked, Damaged, Entry, HashedKey, Role, Shard, State};
use crate::cluster::values::Output;

#[derive(Clone, Copy, PartialEq)]
pub struct Lease {
    /// A handle's id.
    pub holder: u64,
    /// Tells that handle's loads apart.
    pub ticket: u64,
    /// It took the key from a holder that had died.
    pub is_takeover: bool,
}

impl Lease {
    pub fn to_bytes(self) -> [u8; 16] {
        (u128::from(self.is_takeover) << 127 | u128::from(self.ticket) << 64 | u128::from(self.holder))
            .to_le_bytes()
    }
}

impl Entry<'_> {
    pub fn read_lease(self, scratch: &mut Output) -> Checked<Lease> {
        self.read_value(scratch)?;
        let both = u128::from_le_bytes(scratch.value().bytes.try_into().map_err(|_| Damaged)?);
        Ok(Lease { holder: both as u64, ticket: (both << 1 >> 65) as u64, is_takeover: both >> 127 == 1 })
    }
}

impl<'a> Shard<'a> {
    pub fn lease_of(self, key: HashedKey) -> Checked<Option<Lease>> {
        self.find(key, Role::Lease)?.map(|entry| entry.read_lease(&mut Output::default())).transpose()
    }

    /// Comes before any write or delete of the key, so that a load in progress cannot undo it.
    #[inline]
    pub fn revoke_lease(self, key: HashedKey) -> Checked<()> {
        if self.state(State::Leases).get() == 0 {
            return Ok(());
        }
        self.find(key, Role::Lease)?.map_or(Ok(()), |lease| self.remove(lease))
    }
}
