//! Doubly linked lists of slots, threaded through one vector.
//!
//! A slot is on at most one of the lists. Each list is a ring through a sentinel
//! node, so linking and unlinking need no special case for the ends.
//!
//! ```text
//! nodes: | sentinel 0 | .. | sentinel N-1 | slot 0 | slot 1 | ..
//! ```

use super::Slot;

#[derive(Clone, Copy)]
struct Node {
    prev: u32,
    next: u32,
}

impl Node {
    /// An empty list, or a slot that is on no list, points at itself.
    fn alone(at: u32) -> Self {
        Node { prev: at, next: at }
    }
}

/// `N` lists. Allocates nothing until the first push, then 8 bytes a slot.
#[derive(Default)]
pub struct Lists<const N: usize> {
    nodes: Vec<Node>,
}

impl<const N: usize> Lists<N> {
    const FIRST_SLOT: u32 = N as u32;

    #[inline]
    pub fn front(&self, list: usize) -> Option<Slot> {
        Self::slot_at(self.nodes.get(list)?.next)
    }

    #[inline]
    pub fn back(&self, list: usize) -> Option<Slot> {
        Self::slot_at(self.nodes.get(list)?.prev)
    }

    #[inline]
    pub fn next(&self, slot: Slot) -> Option<Slot> {
        Self::slot_at(self.nodes[slot as usize + N].next)
    }

    #[inline]
    pub fn prev(&self, slot: Slot) -> Option<Slot> {
        Self::slot_at(self.nodes[slot as usize + N].prev)
    }

    pub fn iter(&self, list: usize) -> impl Iterator<Item = Slot> + '_ {
        std::iter::successors(self.front(list), |&slot| self.next(slot))
    }

    #[inline]
    pub fn contains(&self, slot: Slot) -> bool {
        let at = slot + Self::FIRST_SLOT;
        self.nodes.get(at as usize).is_some_and(|node| node.next != at)
    }

    /// `slot` must be on no list.
    #[inline]
    pub fn push_back(&mut self, list: usize, slot: Slot) {
        let at = self.node_for(slot);
        self.link(self.nodes[list].prev, at, list as u32);
    }

    /// `slot` must be on no list.
    #[inline]
    pub fn push_front(&mut self, list: usize, slot: Slot) {
        let at = self.node_for(slot);
        self.link(list as u32, at, self.nodes[list].next);
    }

    /// Takes `slot` off its list, if it is on one. Returns that list if it is now empty.
    #[inline]
    pub fn unlink(&mut self, slot: Slot) -> Option<usize> {
        let at = slot + Self::FIRST_SLOT;
        let Node { prev, next } = std::mem::replace(self.nodes.get_mut(at as usize)?, Node::alone(at));
        self.join(prev, next);
        (prev == next && prev < Self::FIRST_SLOT).then_some(prev as usize)
    }

    /// Moves the whole of `from` to the back of `to`.
    pub fn append(&mut self, to: usize, from: usize) {
        if self.front(from).is_none() {
            return;
        }
        let ends = std::mem::replace(&mut self.nodes[from], Node::alone(from as u32));
        self.join(self.nodes[to].prev, ends.next);
        self.join(ends.prev, to as u32);
    }

    /// Gives the place of `from` to `to`, which must be on no list.
    pub fn relocate(&mut self, from: Slot, to: Slot) {
        if self.contains(from) {
            let Node { prev, next } = self.nodes[from as usize + N];
            self.unlink(from);
            let at = self.node_for(to);
            self.link(prev, at, next);
        }
    }

    /// Frees the nodes from `slots` up, which must be on no list.
    pub fn truncate(&mut self, slots: usize) {
        super::shrink(&mut self.nodes, slots + N);
    }

    pub fn bytes(&self) -> usize {
        super::bytes_of(&self.nodes)
    }

    #[inline]
    fn slot_at(node: u32) -> Option<Slot> {
        node.checked_sub(Self::FIRST_SLOT)
    }

    #[inline]
    fn node_for(&mut self, slot: Slot) -> u32 {
        let at = slot + Self::FIRST_SLOT;
        while self.nodes.len() <= at as usize {
            self.nodes.push(Node::alone(self.nodes.len() as u32));
        }
        at
    }

    #[inline]
    fn link(&mut self, prev: u32, at: u32, next: u32) {
        self.join(prev, at);
        self.join(at, next);
    }

    #[inline]
    fn join(&mut self, first: u32, second: u32) {
        self.nodes[first as usize].next = second;
        self.nodes[second as usize].prev = first;
    }

    /// Panics unless every link is mirrored by its neighbour.
    pub fn validate(&self) {
        for (at, node) in self.nodes.iter().enumerate() {
            assert_eq!(self.nodes[node.next as usize].prev as usize, at);
            assert_eq!(self.nodes[node.prev as usize].next as usize, at);
        }
    }
}
