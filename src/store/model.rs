//! Runs operations on a [`Store`] and on a plain vector, and panics where they disagree.
//! The property test and the fuzz target both feed it.

use super::{Bounds, Claim, Count, Cursor, Due, Key, Policy, Removal, Slot, Store, Ties};

#[derive(Clone, Copy, Debug)]
pub enum Op {
    /// A `ttl` of zero is for ever.
    Put {
        key: u8,
        ttl: u32,
        weight: u8,
        ties: Ties,
    },
    Get(u8),
    Remove(u8),
    Retire(u8),
    MoveToEnd(u8),
    Tag {
        key: u8,
        tags: [u16; 2],
    },
    RemoveTagged(u16),
    /// Moves the clock either way, and calls `next_due` at most `calls` times.
    Advance {
        by: i32,
        calls: u8,
    },
    StepCursor,
    Compact,
    Clear,
}

struct Record {
    /// `None` once retired.
    key: Option<u8>,
    slot: Slot,
    deadline: f64,
    ties: Ties,
    weight: f64,
    tags: Vec<u16>,
    added_at: u64,
    used_at: u64,
    scheduled_at: u64,
}

struct Model {
    store: Store,
    bounds: Bounds,
    stale_window: f64,
    /// In insertion order.
    records: Vec<Record>,
    now: f64,
    step: u64,
    cursor: Cursor,
    cursor_passed: u64,
}

pub fn check(bounds: Bounds, stale_window: f64, start: f64, ops: impl IntoIterator<Item = Op>) {
    let store = Store::new(bounds).with_stale_window(stale_window);
    let cursor = Cursor::default();
    let mut model = Model {
        store,
        bounds,
        stale_window,
        records: Vec::new(),
        now: start,
        step: 0,
        cursor,
        cursor_passed: 0,
    };
    for op in ops {
        model.step += 1;
        model.apply(op);
        model.compare();
    }
}

/// A key of every kind and size class.
fn key_for(id: u8, scratch: &mut Vec<u8>) -> Key<'_> {
    let unit = u16::from(id);
    match id % 6 {
        0 => Key::number(id.into()),
        1 => Key::token(id.into()),
        2 => Key::text(&[unit; 3], scratch),
        3 => Key::text(&[0xd800, unit], scratch),
        4 => Key::text(&vec![unit; 22 + usize::from(id / 16)], scratch),
        _ => Key::text(&[0x100 + unit; 40], scratch),
    }
}

impl Model {
    fn apply(&mut self, op: Op) {
        match op {
            Op::Put { key, ttl, weight, ties } => self.put(key, ttl, weight.into(), ties),
            Op::Get(key) => self.with_entry(key, |model, at| {
                model.store.touch(model.records[at].slot);
                model.records[at].used_at = model.step;
            }),
            Op::Remove(key) => self.with_entry(key, Model::remove),
            Op::Retire(key) => self.with_entry(key, |model, at| {
                model.store.retire(model.records[at].slot);
                model.records[at].key = None;
            }),
            Op::MoveToEnd(key) => self.with_entry(key, |model, at| {
                let record = model.records.remove(at);
                model.store.move_to_end(record.slot);
                model.records.push(Record { added_at: model.step, ..record });
            }),
            Op::Tag { key, tags } => self.with_entry(key, |model, at| {
                model.store.add_tags(model.records[at].slot, tags.chunks(1));
                model.records[at].tags.extend(tags);
            }),
            Op::RemoveTagged(tag) => {
                let tagged = self.store.tagged(&[tag]);
                assert_eq!(tagged.len(), self.live().filter(|record| record.tags.contains(&tag)).count());
                tagged.into_iter().for_each(|slot| self.remove(self.position(slot)));
                assert!(self.live().all(|record| !record.tags.contains(&tag)));
            }
            Op::Advance { by, calls } => self.advance(by, calls),
            Op::StepCursor => {
                let next = self.live().find(|record| record.added_at > self.cursor_passed);
                let (slot, passed) = next.map(|record| (record.slot, record.added_at)).unzip();
                assert_eq!(self.store.advance(&mut self.cursor), slot);
                self.cursor_passed = passed.unwrap_or(self.cursor_passed);
            }
            Op::Compact => self.store.compact(|from, to| {
                self.records.iter_mut().find(|record| record.slot == from).unwrap().slot = to;
            }),
            Op::Clear => {
                self.store.clear();
                self.records.clear();
            }
        }
    }

    fn put(&mut self, key: u8, ttl: u32, weight: f64, ties: Ties) {
        let deadline = if ttl == 0 { f64::INFINITY } else { self.now + f64::from(ttl) / 2.0 + 2.0 };
        let known = self.records.iter().position(|record| record.key == Some(key));
        let (slot, added_at) = match (self.store.claim(&key_for(key, &mut Vec::new())), known) {
            (Ok(Claim::Added(slot)), None) => (slot, self.step),
            (Ok(Claim::Existing(slot)), Some(at)) => (slot, self.records.remove(at).added_at),
            mismatch => panic!("{mismatch:?}"),
        };
        let work_before = self.store.next_work();
        if !self.store.schedule(slot, deadline, self.now, ties) {
            assert!(
                self.store.next_work().is_none_or(|work| work_before.is_some_and(|before| before <= work))
            );
        }
        self.store.finish_write(slot, weight, known.is_none());
        let (used_at, scheduled_at, tags) = (self.step, self.step, Vec::new());
        let record =
            Record { key: Some(key), slot, deadline, ties, weight, tags, added_at, used_at, scheduled_at };
        self.records.insert(known.unwrap_or(self.records.len()), record);
        self.reclaim(slot);
    }

    fn reclaim(&mut self, spare: Slot) {
        while let Some(removal) = self.store.next_removal(self.now) {
            let victim = match removal {
                Removal::Expired(slot) => {
                    self.remove_due(slot);
                    continue;
                }
                Removal::Evicted(slot) => slot,
            };
            assert!(self.is_over_bounds());
            assert!(
                !self.live().any(|record| self.is_due(record)),
                "a live entry left before an expired one"
            );
            let others = || self.live().filter(|record| record.slot != spare);
            let expected = match self.bounds.policy {
                Policy::Fifo => others().next(),
                Policy::Lru => others().min_by_key(|record| record.used_at),
                Policy::Auto => others().find(|record| record.slot == victim),
            };
            assert_eq!(expected.map(|record| record.slot), Some(victim));
            self.remove(self.position(victim));
        }
        assert!(!self.is_over_bounds() || self.store.len() == 1);
    }

    fn advance(&mut self, by: i32, calls: u8) {
        self.now = (self.now + f64::from(by)).max(0.0);
        let now = self.now;
        for _ in 0..calls {
            match self.store.next_due(now) {
                Due::Busy => {}
                Due::Nothing => {
                    assert!(!self.records.iter().any(|record| self.is_due(record)));
                    assert!(self.store.next_work().is_none_or(|work| work as f64 > now));
                }
                Due::Slot(slot) => self.remove_due(slot),
            }
        }
    }

    fn remove_due(&mut self, slot: Slot) {
        let due = &self.records[self.position(slot)];
        let rank = |record: &Record| (record.deadline.floor(), record.scheduled_at);
        assert!(self.is_due(due));
        for other in &self.records {
            let may_tie = due.ties == Ties::AnyOrder || other.ties == Ties::AnyOrder;
            assert!(rank(due) <= rank(other) || (may_tie && rank(due).0 == rank(other).0));
        }
        self.remove(self.position(slot));
    }

    fn is_due(&self, record: &Record) -> bool {
        record.deadline.floor() + self.stale_window <= self.now
    }

    fn compare(&self) {
        self.store.validate();
        assert!(self.store.slots().eq(self.live().map(|record| record.slot)));
        for time in [self.now, self.now + 70.0] {
            let overdue = || self.live().filter(|record| record.deadline.floor() <= time);
            let weight = self.bounds.max_weight.map_or(0.0, |_| overdue().map(|record| record.weight).sum());
            assert_eq!(self.store.count_overdue(time), Count { entries: overdue().count(), weight });
        }
        for record in &self.records {
            assert_eq!(self.store.deadline(record.slot), record.deadline);
            let work = self.store.next_work().map_or(f64::INFINITY, |work| work as f64);
            assert!(work <= record.deadline + self.stale_window, "an alarm at the next work would be late");
            if let Some(key) = record.key {
                assert_eq!(self.store.key(record.slot), key_for(key, &mut Vec::new()));
            }
        }
    }

    fn with_entry(&mut self, key: u8, act: impl FnOnce(&mut Model, usize)) {
        let known = self.records.iter().position(|record| record.key == Some(key));
        let mut scratch = Vec::new();
        let key = key_for(key, &mut scratch);
        assert_eq!(self.store.find(&key), known.map(|at| self.records[at].slot));
        assert_eq!(self.store.find_batch(&[key])[0], self.store.find(&key));
        if let Some(at) = known {
            act(self, at);
        }
    }

    fn remove(&mut self, at: usize) {
        self.store.remove(self.records.remove(at).slot);
    }

    fn position(&self, slot: Slot) -> usize {
        self.records.iter().position(|record| record.slot == slot).expect("the slot is in use")
    }

    fn live(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(|record| record.key.is_some())
    }

    fn is_over_bounds(&self) -> bool {
        self.bounds.max_entries.is_some_and(|max| self.live().count() > max)
            || self
                .bounds
                .max_weight
                .is_some_and(|max| self.live().map(|record| record.weight).sum::<f64>() > max)
    }
}
