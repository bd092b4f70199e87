use super::*;
use crate::contract::{Cache, Kind, Reading, Stats, Taken, Unwanted, When, Write, Written};
use crate::store::{Cursor, Key, KeyValue, Policy};
use proptest::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;

const NEVER: u64 = u64::MAX;
const UNLIMITED: Limits = Limits { max: f64::INFINITY, max_bytes: f64::INFINITY, policy: Policy::Auto };
const FOREVER: Write = Write::lasting(f64::INFINITY);

impl Clock for Arc<AtomicU64> {
    fn now(&self) -> f64 {
        self.load(SeqCst) as f64
    }
}

/// A name that no other test has, and a clock.
struct World {
    name: Vec<u16>,
    limits: Limits,
    time: Arc<AtomicU64>,
}

/// A handle that is maintained only when it was asked to be.
struct User {
    handle: Handle<Arc<AtomicU64>>,
    wake_at: Arc<AtomicU64>,
}

impl World {
    fn new(limits: Limits) -> Self {
        static LAST: AtomicU64 = AtomicU64::new(0);
        let name = LAST.fetch_add(1, SeqCst).to_string().encode_utf16().collect();
        World { name, limits, time: Arc::new(AtomicU64::new(1_000_000)) }
    }

    fn try_open(&self, limits: Limits, listens: bool) -> Result<User, Limits> {
        let wake_at = Arc::new(AtomicU64::new(NEVER));
        let asked = Arc::clone(&wake_at);
        let waker = Box::new(move |time| _ = asked.fetch_min(time, SeqCst));
        Ok(User {
            handle: Handle::open(&self.name, limits, Arc::clone(&self.time), waker, listens)?,
            wake_at,
        })
    }

    fn open(&self) -> User {
        self.try_open(self.limits, true).unwrap()
    }

    fn pass(&self, milliseconds: u64) -> u64 {
        self.time.fetch_add(milliseconds, SeqCst) + milliseconds
    }

    fn on_four_threads<R: Send>(&self, work: impl Fn(User, u32) -> R + Sync) -> Vec<R> {
        let work = &work;
        thread::scope(|scope| {
            let threads = [0, 1, 2, 3].map(|index| scope.spawn(move || work(self.open(), index)));
            threads.map(|thread| thread.join().unwrap()).into()
        })
    }
}

impl User {
    fn put(&self, key: u32, value: Value, write: Write) -> bool {
        self.handle.put(&Key::number(key.into()), value.view(), &write).unwrap() == Written::Yes
    }

    fn set(&self, key: u32, write: Write) {
        assert!(self.put(key, Value::Number(key.into()), write));
    }

    fn get(&self, key: u32) -> Option<Value> {
        let mut received = Received::default();
        self.handle
            .get(&Key::number(key.into()), Reading::Counted, &mut received)
            .unwrap()
            .then(|| received.into_value())
    }

    fn take(&self, key: u32) -> Option<Value> {
        let mut received = Received::default();
        let take = |decoded, out: &mut _| self.handle.take(&Key::number(key.into()), decoded, out).unwrap();
        let taken = take(0, &mut received);
        if let Taken::NotYet { version } = taken {
            assert_eq!(take(version, &mut received), Taken::Decoded);
        }
        (taken != Taken::Nothing).then(|| received.into_value())
    }

    fn keys(&self) -> Vec<u32> {
        let mut cursor = Cursor::default();
        std::iter::from_fn(|| self.handle.next_key(&mut cursor)).map(|key| number_of(&key)).collect()
    }

    /// Does what is asked for by `now`, and returns the keys heard of.
    fn run(&self, now: u64) -> Vec<u32> {
        let mut heard = Vec::new();
        while self.wake_at.load(SeqCst) <= now {
            self.wake_at.store(NEVER, SeqCst);
            self.wake_at.fetch_min(self.handle.maintain().unwrap_or(NEVER), SeqCst);
            heard.extend(
                std::iter::from_fn(|| self.handle.inbox()?.pop()).map(|notice| number_of(&notice.key)),
            );
        }
        heard
    }
}

fn number_of(key: &KeyValue) -> u32 {
    let KeyValue::Number(number) = key else { panic!("no test uses the key {key:?}") };
    *number as u32
}

fn filled(byte: u8, length: usize) -> Value {
    Value::Bytes(Kind::Buffer, vec![byte; length].into())
}

#[test]
fn a_name_keeps_its_limits_and_entries_until_its_last_handle_goes() {
    let world = World::new(Limits { max: 5.0, ..UNLIMITED });
    let (first, second) = (world.open(), world.open());
    first.set(1, FOREVER);
    drop(first);
    assert_eq!(world.try_open(UNLIMITED, false).err(), Some(world.limits));
    assert_eq!(second.keys(), [1]);
    drop(second);
    assert_eq!(world.try_open(UNLIMITED, false).unwrap().handle.size().unwrap(), 0);
}

#[test]
fn threads_lose_no_increment_and_no_count() {
    let world = World::new(UNLIMITED);
    let user = world.open();
    world.on_four_threads(|user, _| {
        for _ in 0..5000 {
            user.handle.increment(&Key::number(0.0), 1.0, &FOREVER).unwrap();
            assert!(user.get(0).is_some() && user.get(1).is_none());
        }
    });
    let Stats { hits, misses, .. } = user.handle.stats().unwrap();
    assert_eq!((user.get(0), hits, misses), (Some(Value::Number(20_000.0)), 20_000, 20_000));
}

#[test]
fn threads_never_see_a_limit_passed_or_a_value_torn() {
    let world = World::new(Limits { max: 20.0, max_bytes: 160_000.0, ..UNLIMITED });
    world.on_four_threads(|user, index| {
        for step in 0..3000 {
            let byte = (step * 7 + index) as u8;
            user.put(step % 50, filled(byte, usize::from(byte) * 80 + 1), FOREVER);
            assert!(user.handle.size().unwrap() <= 20);
            if let Some(Value::Bytes(kind, bytes)) = user.get((step + 45) % 50) {
                assert_eq!(
                    Value::Bytes(kind, bytes.clone()),
                    filled(bytes[0], usize::from(bytes[0]) * 80 + 1)
                );
            }
        }
    });
}

#[test]
fn reads_by_another_handle_protect_an_entry_from_eviction() {
    let world = World::new(Limits { max: 100.0, ..UNLIMITED });
    let (writer, reader) = (world.open(), world.open());
    let mut misses = 0;
    for step in 0..20_000 {
        writer.set(100 + step, FOREVER);
        if reader.get(step % 50).is_none() {
            misses += 1;
            writer.set(step % 50, FOREVER);
        }
    }
    // Without the reader's notes it would miss about every other time.
    assert!(misses < 2000, "{misses} misses");
}

#[test]
fn a_handle_that_opens_late_is_asked_to_expire_what_others_wrote() {
    let world = World::new(UNLIMITED);
    let writer = world.open();
    writer.set(1, Write::lasting(10.0));
    let heir = world.open();
    drop(writer);
    assert!(heir.run(world.pass(9)).is_empty());
    assert_eq!(heir.run(world.pass(1)), [1]);
    assert_eq!(heir.wake_at.load(SeqCst), NEVER);
}

#[test]
fn what_is_written_after_the_clock_was_set_back_is_heard() {
    let world = World::new(UNLIMITED);
    let user = world.open();
    world.time.fetch_sub(500_000, SeqCst);
    user.set(1, Write::lasting(10.0));
    assert_eq!(user.run(world.pass(10)), [1]);
}

#[test]
fn a_whole_cache_expiring_at_once_is_heard_but_a_stalled_inbox_is_bounded() {
    let world = World::new(UNLIMITED);
    let (busy, stalled) = (world.open(), world.open());
    for _ in 0..10 {
        (0..1000).for_each(|key| busy.set(key, Write::lasting(1.0)));
        let now = world.pass(1);
        assert_eq!(busy.handle.size().unwrap(), 0);
        assert_eq!(busy.run(now), Vec::from_iter(0..1000));
    }
    let heard = stalled.run(world.pass(0)).len() as u64;
    assert!((1000..1100).contains(&heard), "{heard} heard");
    assert_eq!(stalled.handle.inbox().unwrap().take_lost(), 10_000 - heard);
}

#[test]
fn writers_that_are_never_woken_do_not_pile_up_expired_entries() {
    let world = World::new(UNLIMITED);
    let user = world.try_open(UNLIMITED, false).unwrap();
    for key in 0..50_000 {
        user.set(key, Write::lasting(5.0));
        world.pass(1);
    }
    assert!(user.handle.bytes() < 20_000);
}

#[test]
fn compaction_gives_memory_back_and_keeps_values_with_their_keys() {
    let world = World::new(UNLIMITED);
    let user = world.open();
    (0..5000).for_each(|key| user.set(key, FOREVER));
    (0..5000)
        .filter(|key| key % 100 != 0)
        .for_each(|key| assert!(user.handle.delete(&Key::number(key.into()), When::Always).unwrap()));
    let sparse = user.handle.bytes();
    user.run(world.pass(0));
    // In tests the index splits into hundreds of tables, which stay.
    assert!(user.handle.bytes() < sparse / 4);
    assert_eq!(user.keys(), Vec::from_iter((0..5000).step_by(100)));
    user.keys().into_iter().for_each(|key| assert_eq!(user.get(key), Some(Value::Number(key.into()))));
}

#[derive(Clone, Debug)]
enum Step {
    Put { length: usize, ttl: f64, is_sliding: bool, when: usize },
    Get,
    Take,
    Touch(Option<f64>),
    Pass(u64),
    Size,
    Clear,
}

fn steps() -> impl Strategy<Value = Vec<(usize, u32, Step)>> {
    let ttl = || prop_oneof![4 => (1..200u32).prop_map(f64::from), 1 => Just(f64::INFINITY)];
    let step = prop_oneof![
        30 => (0..120usize, ttl(), any::<bool>(), 0..3usize)
            .prop_map(|(length, ttl, is_sliding, when)| Step::Put { length, ttl, is_sliding, when }),
        15 => Just(Step::Get),
        8 => Just(Step::Take),
        5 => proptest::option::of(ttl()).prop_map(Step::Touch),
        8 => (0..80u64).prop_map(Step::Pass),
        3 => Just(Step::Size),
        1 => Just(Step::Clear),
    ];
    proptest::collection::vec((0..2usize, 0..16u32, step), 0..300)
}

struct Modelled {
    value: Value,
    lifetime: Write<'static>,
    deadline: f64,
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// The model does not choose victims: it only checks that they were needed, and then follows.
    #[test]
    fn two_handles_agree_with_a_model(steps in steps(), is_limited: bool) {
        let limits = if is_limited { Limits { max: 6.0, max_bytes: 100.0, ..UNLIMITED } } else { UNLIMITED };
        let fits = |model: &BTreeMap<u32, Modelled>| {
            let bytes: usize = model.values().map(|entry| entry.value.view().byte_length()).sum();
            model.len() as f64 <= limits.max && bytes as f64 <= limits.max_bytes
        };
        let world = World::new(limits);
        let users = [world.open(), world.open()];
        let mut model = BTreeMap::<u32, Modelled>::new();
        let mut unheard = [Vec::new(), Vec::new()];

        for (index, (who, key, step)) in steps.into_iter().enumerate() {
            let (user, packed, now) = (&users[who], Key::number(key.into()), world.time.now());
            match step {
                Step::Put { length, ttl, is_sliding, when } => {
                    let (keeps_lifetime, when) = (when == 1, if when == 2 { When::IfAbsent } else { When::Always });
                    let lifetime = Write { is_sliding, keeps_lifetime, when, ..Write::lasting(ttl) };
                    let value = filled(index as u8, length);
                    let is_stored = user.put(key, value.clone(), lifetime);
                    if when == When::IfAbsent && model.contains_key(&key) {
                        prop_assert!(!is_stored);
                        continue;
                    }
                    prop_assert_eq!(is_stored, length as f64 <= limits.max_bytes);
                    let kept = model.remove(&key).filter(|_| keeps_lifetime);
                    let (lifetime, deadline) = kept.map_or((lifetime, now + ttl), |old| (old.lifetime, old.deadline));
                    model.extend(is_stored.then_some((key, Modelled { value, lifetime, deadline })));
                    if !fits(&model) {
                        model.retain(|&other, _| other == key || user.handle.has(&Key::number(other.into())).unwrap());
                        prop_assert!(fits(&model));
                    }
                }
                Step::Get => {
                    prop_assert_eq!(user.get(key), model.get(&key).map(|entry| entry.value.clone()));
                    if let Some(entry) = model.get_mut(&key).filter(|entry| entry.lifetime.is_sliding) {
                        entry.deadline = now + entry.lifetime.ttl;
                    }
                }
                Step::Take => prop_assert_eq!(user.take(key), model.remove(&key).map(|entry| entry.value)),
                Step::Touch(ttl) => {
                    prop_assert_eq!(user.handle.touch(&packed, ttl, 0.0).unwrap(), model.contains_key(&key));
                    if let Some(entry) = model.get_mut(&key) {
                        entry.lifetime.ttl = ttl.unwrap_or(entry.lifetime.ttl);
                        entry.deadline = now + entry.lifetime.ttl;
                    }
                }
                Step::Pass(milliseconds) => {
                    let now = world.pass(milliseconds);
                    let expired = model.iter().filter(|(_, entry)| entry.deadline <= now as f64);
                    expired.for_each(|(&key, _)| unheard.iter_mut().for_each(|keys| keys.push(key)));
                    model.retain(|_, entry| entry.deadline > now as f64);
                    // At times nobody runs, so that calls meet expired entries, but never for long enough to lose any.
                    for (user, unheard) in users.iter().zip(&mut unheard).filter(|(_, keys)| key % 2 == 0 || keys.len() > 4) {
                        let mut heard = user.run(now);
                        heard.sort_unstable();
                        unheard.sort_unstable();
                        prop_assert_eq!(heard, std::mem::take(unheard));
                    }
                }
                Step::Size => prop_assert_eq!(user.handle.size().unwrap(), model.len()),
                Step::Clear => {
                    user.handle.clear().unwrap();
                    model.clear();
                }
            }
            let mut keys = user.keys();
            keys.sort_unstable();
            prop_assert_eq!(keys, Vec::from_iter(model.keys().copied()));
            let left = model.get(&key).map(|entry| entry.deadline - world.time.now());
            prop_assert_eq!(user.handle.remaining_ttl(&packed).unwrap(), left);
        }
    }
}

#[test]
fn a_load_learns_exactly_which_tags_were_deleted_until_there_are_too_many() {
    let world = World::new(UNLIMITED);
    let (loader, other) = (world.open().handle, world.open().handle);
    let delete = |tag: u8| other.delete_by_tag(&Key::text(&[tag.into()], &mut Vec::new())).unwrap();
    delete(1);
    loader.claim(&Key::number(0.0), 1, &mut Unwanted::Named(0), &mut Received::default()).unwrap();
    delete(2);
    let mark = loader.tag_deletion_mark();
    let were_deleted = || [1, 2, 3].map(|tag| loader.were_tags_deleted(&[vec![0], vec![tag]], mark));
    (0..10_000).for_each(|_| delete(3));
    assert_eq!(were_deleted(), [false, false, true]);
    delete(3);
    assert_eq!(were_deleted(), [true; 3]);
}
