//! An upper bound for each group, in a binary tree that finds a high one in logarithmic time.
//!
//! Node 1 is the root, node `n` is the greater of nodes `2n` and `2n + 1`, and the second half of
//! the words are the leaves. A bound may be too high, so a change that lowers the true value costs
//! nothing. Whoever is misled by a bound then corrects it.

use super::{Checked, check};
use crate::cluster::words::Words;

const ROOT: usize = 1;

#[derive(Clone, Copy)]
pub struct BoundTree<'a>(pub Words<'a>);

impl BoundTree<'_> {
    #[inline]
    pub fn highest(self) -> u64 {
        self.bound(ROOT)
    }

    #[inline]
    pub fn raise(self, group: usize, bound: u64) {
        let mut node = self.first_leaf() + group;
        while node >= ROOT && self.bound(node) < bound {
            self.0.word(node).set(bound);
            node /= 2;
        }
    }

    pub fn correct(self, group: usize, mut bound: u64) {
        let mut node = self.first_leaf() + group;
        while node >= ROOT && self.bound(node) != bound {
            self.0.word(node).set(bound);
            bound = bound.max(self.bound(node ^ 1));
            node /= 2;
        }
    }

    /// A group whose bound is at least `least`, which must not pass [`Self::highest`].
    pub fn find(self, least: u64) -> Checked<usize> {
        let mut node = ROOT;
        while node < self.first_leaf() {
            node = 2 * node + usize::from(self.bound(2 * node) < least);
        }
        check(self.bound(node) >= least).map(|()| node - self.first_leaf())
    }

    /// Adds up `amount` of each group whose bound is at least `least`.
    pub fn sum(self, least: u64, amount: &impl Fn(usize) -> Checked<usize>) -> Checked<usize> {
        self.sum_below(ROOT, least, amount)
    }

    fn sum_below(self, node: usize, least: u64, amount: &impl Fn(usize) -> Checked<usize>) -> Checked<usize> {
        if self.bound(node) < least {
            Ok(0)
        } else if node >= self.first_leaf() {
            amount(node - self.first_leaf())
        } else {
            Ok(self.sum_below(2 * node, least, amount)? + self.sum_below(2 * node + 1, least, amount)?)
        }
    }

    #[inline(always)]
    fn bound(self, node: usize) -> u64 {
        self.0.word(node).get()
    }

    #[inline(always)]
    fn first_leaf(self) -> usize {
        self.0.len() / 2
    }

    /// Whether a search for `bound` would reach the group.
    #[cfg(any(test, fuzzing))]
    pub fn covers(self, group: usize, bound: u64) -> bool {
        let path = std::iter::successors(Some(self.first_leaf() + group), |node| Some(node / 2));
        path.take_while(|&node| node >= ROOT).all(|node| self.bound(node) >= bound)
    }
}
