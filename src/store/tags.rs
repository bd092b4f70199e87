//! Tags, indexed both ways. An entry without tags has no place here.

use super::Slot;
use ahash::{HashMap, HashSet};
use std::sync::Arc;

/// UTF-16 code units, stored once however many entries carry the tag.
pub type Tag = Arc<[u16]>;

#[derive(Default)]
pub(super) struct Tags {
    members: HashMap<Tag, HashSet<Slot>>,
    of_slot: HashMap<Slot, Vec<Tag>>,
    memberships: usize,
    name_bytes: usize,
}

/// A hash table keeps its largest size until it is told otherwise.
macro_rules! release_spare_room {
    ($table:expr) => {
        if $table.len() * 8 < $table.capacity() {
            $table.shrink_to_fit();
        }
    };
}

impl Tags {
    pub fn add<'a>(&mut self, slot: Slot, names: impl IntoIterator<Item = &'a [u16]>) {
        let names = names.into_iter();
        let mut tags = Vec::with_capacity(names.size_hint().0);
        for name in names {
            let tag = self.members.get_key_value(name).map(|(tag, _)| tag.clone()).unwrap_or_else(|| {
                self.name_bytes += size_of_val(name);
                Tag::from(name)
            });
            if self.members.entry(tag.clone()).or_default().insert(slot) {
                tags.push(tag);
            }
        }
        self.memberships += tags.len();
        if !tags.is_empty() {
            self.of_slot.entry(slot).and_modify(|earlier| earlier.append(&mut tags)).or_insert(tags);
        }
    }

    /// Returns the tags that `slot` had.
    pub fn remove(&mut self, slot: Slot) -> Vec<Tag> {
        let tags = self.of_slot.remove(&slot).unwrap_or_default();
        for tag in &tags {
            let members = self.members.get_mut(tag).expect("a slot's tag has members");
            members.remove(&slot);
            release_spare_room!(members);
            if members.is_empty() {
                self.members.remove(tag);
                self.name_bytes -= size_of_val(&**tag);
            }
        }
        self.memberships -= tags.len();
        release_spare_room!(self.members);
        release_spare_room!(self.of_slot);
        tags
    }

    pub fn relocate(&mut self, from: Slot, to: Slot) {
        let tags = self.remove(from);
        self.add(to, tags.iter().map(|tag| &**tag));
    }

    pub fn of(&self, slot: Slot) -> &[Tag] {
        self.of_slot.get(&slot).map_or(&[], |tags| tags)
    }

    pub fn members(&self, name: &[u16]) -> impl Iterator<Item = Slot> + use<'_> {
        self.members.get(name).into_iter().flatten().copied()
    }

    /// An estimate: the hash tables do not tell their exact size.
    pub fn bytes(&self) -> usize {
        self.members.capacity() * size_of::<(Tag, HashSet<Slot>)>()
            + self.of_slot.capacity() * size_of::<(Slot, Vec<Tag>)>()
            + self.memberships * (size_of::<Tag>() + 2 * size_of::<Slot>())
            + self.name_bytes
    }

    /// Returns the tagged slots.
    pub fn validate(&self) -> impl Iterator<Item = Slot> {
        for (slot, tags) in &self.of_slot {
            assert!(tags.iter().all(|tag| self.members[tag].contains(slot)));
        }
        assert!(self.members.values().all(|members| !members.is_empty()));
        assert_eq!(self.memberships, self.members.values().map(HashSet::len).sum::<usize>());
        assert_eq!(self.memberships, self.of_slot.values().map(|tags| tags.len()).sum::<usize>());
        self.of_slot.keys().copied()
    }
}
