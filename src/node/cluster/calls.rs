//! How calls reach a `ClusterCache`, and those that only it has. `lib/cluster/calls.ts` describes them.

use super::handles::{KeyScratch, Reporter, take_warnings};
use crate::cluster::{Error, Key, Output, TableAtTime};
use crate::node::call::{self, Call, UNDEFINED, functions};
use crate::node::off_heap::{self, Binding, Reply};
use crate::node::runtime::Runtime;
use crate::node::{created, key_reader};
use napi::bindgen_prelude::Utf16String;
use napi::sys;
use std::cell::RefMut;

/// Room for a key of this many units is kept between calls.
const KEY_ROOM: usize = 512;

type Outcome<T> = Result<T, Error>;

struct Cluster;

impl Binding for Cluster {
    type Cache<'a> = TableAtTime<'a>;
    type Output = Output;
    type Error = Error;

    const OUT_OF_MEMORY: Error = Error::OutOfMemory;

    #[inline(always)]
    fn output(runtime: &Runtime) -> RefMut<'_, Output> {
        runtime.cluster.output.borrow_mut()
    }

    #[inline(always)]
    fn with_cache<const N: usize, T>(
        call: &Call<N>,
        work: impl FnOnce(&TableAtTime) -> Outcome<T>,
    ) -> Outcome<T> {
        let now = call.runtime.cluster.clock.borrow_mut().now(f64::NAN) as u64;
        let mut open = call.runtime.cluster.get(call.mail.store.get());
        open.handle
            .as_mut()
            .expect("the handle is open")
            .with_table(now, |table| work(&TableAtTime { table, now }))
    }

    #[inline(always)]
    fn with_key<const N: usize, T>(
        call: &Call<N>,
        _: Option<usize>,
        work: impl FnOnce(&TableAtTime, Key) -> Outcome<T>,
    ) -> Outcome<T> {
        let scratch = &mut call.runtime.cluster.key_scratch.borrow_mut();
        let key = call.read_key(scratch)?;
        Self::with_cache(call, |table| work(table, key))
    }

    /// It passes on the handle's warnings too, and throws the error.
    #[inline(always)]
    fn report<const N: usize, T>(call: &Call<N>, outcome: Outcome<T>, key: Option<call::Value>) -> Reply<T> {
        let open = call.runtime.cluster.get(call.mail.store.get());
        let has_warnings = open.handle.as_ref().is_some_and(|handle| !handle.warnings.is_empty());
        drop(open);
        if has_warnings || outcome.is_err() {
            call.tell_reporter(outcome.as_ref().err(), key);
        }
        outcome.map_err(|_| UNDEFINED)
    }
}

fn next_keys(call: Call<0>) -> call::Value {
    let mut cursor = call.mail.slice.get() as usize;
    let keys = Cluster::on_cache(&call, |at| at.table.next_keys(&mut cursor, at.now));
    call.mail.slice.set(cursor as f64);
    keys.map_or(UNDEFINED, |keys| call.convert(Vec::from_iter(keys.into_iter().map(Utf16String::from))))
}

fn largest_entry(call: Call<0>) -> call::Value {
    let bytes = Cluster::on_cache(&call, |at| Ok(at.table.largest_entry()));
    bytes.map_or(UNDEFINED, |bytes| call.convert(bytes as f64))
}

impl<const N: usize> Call<'_, N> {
    #[inline(always)]
    fn read_key<'k>(&self, KeyScratch { units, bytes }: &'k mut KeyScratch) -> Outcome<Key<'k>> {
        let (env, text) = (self.runtime.env, self.arguments[0]);
        if units.len() != KEY_ROOM {
            (*units, *bytes) = (vec![0; KEY_ROOM], Vec::new());
        }
        // SAFETY: an argument of this call. A null buffer asks for the length.
        unsafe {
            let mut length = key_reader::copy(env, text, units);
            if length == KEY_ROOM - 1 {
                sys::napi_get_value_string_utf16(env, text, std::ptr::null_mut(), 0, &raw mut length);
                units
                    .try_reserve(length)
                    .and(bytes.try_reserve(2 * length))
                    .map_err(|_| Error::OutOfMemory)?;
                units.resize(length + 1, 0);
                key_reader::copy(env, text, units);
            }
            Ok(Key::encode(&units[..length], bytes))
        }
    }

    #[cold]
    fn tell_reporter(&self, error: Option<&Error>, key: Option<call::Value>) {
        let (env, mut open) = (self.runtime.env, self.runtime.cluster.get(self.mail.store.get()));
        let (reference, warnings) = (open.reporter, open.handle.as_mut().map(take_warnings));
        drop(open);
        // SAFETY: the reference is strong and belongs to this environment.
        let reporter = unsafe {
            created(|out| sys::napi_get_reference_value(env, reference, out)).map(|it| Reporter::new(env, it))
        };
        let reporter = reporter.expect("the reference is strong");
        warnings.into_iter().flatten().for_each(|warning| reporter.warn(warning));
        error.into_iter().for_each(|error| reporter.throw(error, key));
    }
}

pub fn export(runtime: &Runtime) -> napi::Result<call::Value> {
    let own = functions![
        c"nextKeys" => next_keys,
        c"largestEntry" => largest_entry,
    ];
    off_heap::export::<Cluster>(runtime, &own)
}
