//! Operations, and a plain map that says what each must do.

use super::{GRANTED, NOW, Random, TestTable, key, keys_of};
use crate::cluster::{Error, Kind, Lifetime, Output, Value};
use crate::contract::{BadSum, Known, Reading, Taken, Unwanted, When, Write};
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
pub enum Operation {
    Get,
    Put(Vec<u8>, Lifetime, When),
    PutKeepingLifetime(Vec<u8>, Lifetime),
    /// Reads the version, and writes if that is still so. With `is_overtaken`, it is not.
    Update {
        bytes: Vec<u8>,
        lifetime: Lifetime,
        is_overtaken: bool,
    },
    Increment(Lifetime),
    Delete,
    Take,
    Touch(Option<f64>),
    Claim,
    Release {
        drops_value: bool,
    },
    Stats,
    DeleteByPrefix,
    Clear,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stored {
    kind: Kind,
    bytes: Vec<u8>,
    lifetime: Lifetime,
    deadline: u64,
}

pub type Contents = BTreeMap<String, Stored>;

const TICKET: u64 = 7;

/// Changes nothing that it reports.
pub fn contents_of(table: &TestTable, now: u64) -> Contents {
    let mut out = Output::default();
    let mut stored = |name: &str| {
        let (lifetime, deadline) = table.inspect(key(name), &mut out).unwrap();
        Stored { kind: out.value().kind, bytes: out.value().bytes.to_vec(), lifetime, deadline }
    };
    keys_of(table, now).into_iter().map(|name| (name.clone(), stored(&name))).collect()
}

fn write_of(Lifetime { ttl, is_sliding }: Lifetime) -> Write<'static> {
    Write { is_sliding, ..Write::lasting(ttl as f64) }
}

pub struct Reference {
    pub random: Random,
    pub now: u64,
    pub contents: Contents,
    leases: Vec<String>,
    evictions: u64,
}

impl Reference {
    pub fn new(seed: u64) -> Self {
        Reference {
            random: Random(seed),
            now: NOW,
            contents: Contents::new(),
            leases: Vec::new(),
            evictions: 0,
        }
    }

    /// Lets time pass, and picks a key and an operation.
    pub fn choose(&mut self) -> (String, Operation) {
        let random = &mut self.random;
        self.now += random.size(256) as u64;
        self.contents.retain(|_, stored| stored.deadline > self.now);
        let ttl = [f64::INFINITY, 1e6, 3000.0, 200.0][random.below(4)];
        let lifetime = Lifetime::new(ttl, random.below(4) == 0);
        let bytes = (0..random.size(12_000)).map(|_| random.next() as u8).collect();
        let operation = match random.below(400) {
            0 => Operation::Clear,
            1..4 => Operation::DeleteByPrefix,
            4..14 => Operation::Stats,
            14..24 => Operation::Delete,
            24..34 => Operation::Take,
            34..49 => Operation::Touch(None),
            49..64 => Operation::Touch(Some(ttl)),
            64..84 => Operation::Claim,
            84..104 => Operation::Release { drops_value: random.below(2) == 0 },
            104..134 => Operation::Increment(lifetime),
            134..184 => Operation::Get,
            184..214 => Operation::Put(bytes, lifetime, When::IfLeased(TICKET)),
            214..244 => Operation::Put(bytes, lifetime, When::IfAbsent),
            244..274 => Operation::PutKeepingLifetime(bytes, lifetime),
            274..304 => Operation::Update { bytes, lifetime, is_overtaken: random.below(3) == 0 },
            _ => Operation::Put(bytes, lifetime, When::Always),
        };
        let number = random.size(128);
        let name = match (&operation, self.leases.last()) {
            (Operation::Release { .. } | Operation::Put(.., When::IfLeased(_)), Some(leased))
                if number > 1 =>
            {
                leased.clone()
            }
            _ => format!("{number}{}", "-".repeat(number % 5 * 9)),
        };
        (name, operation)
    }

    /// Applies the operation to both, and checks the table's answer.
    pub fn apply(&mut self, table: &TestTable, name: &str, operation: &Operation) {
        let (now, old, mut out) = (self.now, self.contents.get(name).cloned(), Output::default());
        let is_leased = self.leases.iter().any(|leased| leased == name);
        let check_read = |is_hit: bool, out: &Output| {
            let expected = old.as_ref().map(|old| Value { kind: old.kind, bytes: &old.bytes });
            assert_eq!(is_hit.then(|| out.value()), expected);
        };
        match *operation {
            Operation::Get => {
                check_read(table.get(key(name), Reading::Counted, &mut out, now).unwrap(), &out);
                if old.is_some_and(|old| old.lifetime.is_sliding) {
                    self.restart(name, None);
                }
            }
            Operation::Put(ref bytes, lifetime, when) => {
                let value = Value { kind: Kind::Buffer, bytes };
                let stores = match when {
                    When::IfAbsent => old.is_none(),
                    When::IfLeased(_) => is_leased,
                    _ => true,
                };
                assert_eq!(
                    table.put(key(name), value, &Write { when, ..write_of(lifetime) }, now).unwrap(),
                    stores
                );
                if stores {
                    self.write(name, value, lifetime, None);
                }
            }
            Operation::PutKeepingLifetime(ref bytes, lifetime) => {
                let value = Value { kind: Kind::Buffer, bytes };
                assert!(
                    table
                        .put(key(name), value, &Write { keeps_lifetime: true, ..write_of(lifetime) }, now)
                        .unwrap()
                );
                self.write(name, value, lifetime, old);
            }
            Operation::Update { ref bytes, lifetime, is_overtaken } => {
                let seen = table
                    .get_unless_known(key(name), Reading::Peek, Known::default(), &mut out, now)
                    .unwrap();
                check_read(seen.is_some(), &out);
                let when =
                    When::IfVersion(seen.map_or(0, |seen| seen.known.version) + u64::from(is_overtaken));
                let value = Value { kind: Kind::Buffer, bytes };
                assert_eq!(
                    table.put(key(name), value, &Write { when, ..write_of(lifetime) }, now).unwrap(),
                    !is_overtaken
                );
                if !is_overtaken {
                    self.write(name, value, lifetime, None);
                }
            }
            Operation::Increment(lifetime) => {
                let sum = table.increment(key(name), 1.0, &write_of(lifetime), now);
                let number = |old: &Stored| Value { kind: old.kind, bytes: &old.bytes }.number();
                let Some(before) = old.as_ref().map_or(Some(0.0), number) else {
                    return assert!(matches!(sum, Err(Error::Sum(BadSum::NotANumber))));
                };
                assert_eq!(sum.unwrap(), before + 1.0);
                self.write(
                    name,
                    Value { kind: Kind::Number, bytes: &(before + 1.0).to_le_bytes() },
                    lifetime,
                    old,
                );
            }
            Operation::Delete => {
                assert_eq!(table.delete(key(name), When::Always, now).unwrap(), old.is_some());
                self.delete(|other| other == name);
            }
            Operation::Take => {
                let taken = table.take(key(name), 0, &mut out, now).unwrap();
                check_read(taken != Taken::Nothing, &out);
                if let Taken::NotYet { version } = taken {
                    assert_eq!(table.take(key(name), version, &mut out, now).unwrap(), Taken::Decoded);
                }
                self.delete(|other| other == name);
            }
            Operation::Touch(ttl) => {
                assert_eq!(table.touch(key(name), ttl, 0.0, now).unwrap(), old.is_some());
                self.restart(name, ttl);
            }
            Operation::Claim => {
                assert_eq!(
                    table.claim(key(name), TICKET, &mut Unwanted::Present, &mut out, now).unwrap(),
                    GRANTED
                );
                self.leases.push(name.into());
            }
            Operation::Release { drops_value } => {
                if drops_value {
                    assert_eq!(table.delete(key(name), When::IfLeased(TICKET), now).unwrap(), is_leased);
                }
                table.release(key(name), TICKET).unwrap();
                self.contents.retain(|other, _| !(is_leased && drops_value && other == name));
                self.leases.retain(|other| other != name);
            }
            Operation::Stats => assert_eq!(table.stats(now).unwrap().size, self.contents.len()),
            Operation::DeleteByPrefix => {
                let count = self.delete(|other| other.starts_with(&name[..1]));
                assert_eq!(table.delete_by_prefix(key(&name[..1]), now).unwrap(), count);
            }
            Operation::Clear => {
                table.clear(now).unwrap();
                self.delete(|_| true);
            }
        }
    }

    /// Checks that the table has what the map has, less exactly as many as it says it evicted.
    /// Returns that number.
    pub fn reconcile(&mut self, table: &TestTable) -> u64 {
        let (found, expected) = (contents_of(table, self.now), self.contents.len());
        self.contents.retain(|name, _| found.contains_key(name));
        assert_eq!(found, self.contents);
        let evicted = (expected - found.len()) as u64;
        self.evictions += evicted;
        assert_eq!(table.stats(0).unwrap().evictions, self.evictions);
        evicted
    }

    fn write(&mut self, name: &str, value: Value, lifetime: Lifetime, continued: Option<Stored>) {
        let (lifetime, deadline) = continued
            .map_or((lifetime, lifetime.deadline_from(self.now)), |old| (old.lifetime, old.deadline));
        self.leases.retain(|other| other != name);
        self.contents
            .insert(name.into(), Stored { kind: value.kind, bytes: value.bytes.into(), lifetime, deadline });
    }

    fn restart(&mut self, name: &str, ttl: Option<f64>) {
        let Some(stored) = self.contents.get_mut(name) else { return };
        stored.lifetime = ttl.map_or(stored.lifetime, |ttl| Lifetime::new(ttl, stored.lifetime.is_sliding));
        stored.deadline = stored.lifetime.deadline_from(self.now);
    }

    fn delete(&mut self, is_deleted: impl Fn(&str) -> bool) -> usize {
        let before = self.contents.len();
        self.contents.retain(|name, _| !is_deleted(name));
        self.leases.retain(|name| !is_deleted(name));
        before - self.contents.len()
    }
}
