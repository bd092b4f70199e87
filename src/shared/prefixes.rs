//! Keeps one copy of the bytes with which many values begin.
//!
//! An encoded object starts with its keys, which are a third of a typical row and the same for all rows.

use crate::contract::Kind;
use ahash::HashMap;
use std::sync::Arc;

/// Names a prefix. The default stands for none.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct PrefixId(pub u8);

/// `Tag.Object` of `lib/codec`, after which comes the size of the keys. Any other guess at the length of
/// a prefix would cost memory, and change no value.
const OBJECT_TAG: u8 = 0x0e;

/// Roughly what a prefix costs besides its bytes.
const OVERHEAD: usize = 96;

#[derive(Default)]
struct Prefix {
    bytes: Arc<[u8]>,
    users: u32,
}

/// Has room for 255 prefixes. While it is full, values with other ones are kept whole.
#[derive(Default)]
pub struct Prefixes {
    /// By id, less one.
    list: Vec<Prefix>,
    ids: HashMap<Arc<[u8]>, PrefixId>,
    free: Vec<PrefixId>,
    latest: PrefixId,
    bytes: usize,
}

impl Prefixes {
    #[inline]
    pub fn get(&self, id: PrefixId) -> &[u8] {
        id.0.checked_sub(1).map_or(&[], |index| &self.list[usize::from(index)].bytes)
    }

    /// Finds or adds the prefix of a value, and returns the rest with it.
    #[inline]
    pub fn split<'a>(&mut self, kind: Kind, value: &'a [u8]) -> (PrefixId, &'a [u8]) {
        if let (Kind::Encoded, &[OBJECT_TAG, size @ 1..=u8::MAX, ..]) = (kind, value)
            && let Some((prefix, rest)) = value.split_at_checked(2 + usize::from(size))
            && let Some(id) = self.find_or_add(prefix)
        {
            self.latest = id;
            return (id, rest);
        }
        (PrefixId::default(), value)
    }

    #[inline]
    pub fn add_user(&mut self, id: PrefixId) {
        if let Some(prefix) = self.get_mut(id) {
            prefix.users += 1;
        }
    }

    /// The prefix goes with its last user.
    #[inline]
    pub fn remove_user(&mut self, id: PrefixId) {
        let Some(prefix) = self.get_mut(id) else { return };
        prefix.users -= 1;
        if prefix.users == 0 {
            let bytes = std::mem::take(&mut prefix.bytes);
            self.bytes -= bytes.len() + OVERHEAD;
            self.ids.remove(&bytes);
            self.free.push(id);
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    #[inline]
    fn get_mut(&mut self, id: PrefixId) -> Option<&mut Prefix> {
        id.0.checked_sub(1).map(|index| &mut self.list[usize::from(index)])
    }

    #[inline]
    fn find_or_add(&mut self, prefix: &[u8]) -> Option<PrefixId> {
        if self.get(self.latest) == prefix {
            return Some(self.latest);
        }
        self.ids.get(prefix).copied().or_else(|| self.add(prefix))
    }

    #[cold]
    fn add(&mut self, prefix: &[u8]) -> Option<PrefixId> {
        let id = self.free.pop().or_else(|| {
            let id = u8::try_from(self.list.len() + 1).ok()?;
            self.list.push(Prefix::default());
            Some(PrefixId(id))
        })?;
        let bytes = Arc::from(prefix);
        self.get_mut(id)?.bytes = Arc::clone(&bytes);
        self.ids.insert(bytes, id);
        self.bytes += prefix.len() + OVERHEAD;
        Some(id)
    }
}
