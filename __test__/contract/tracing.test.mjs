import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import { testAll } from '../helpers/caches.mjs'
import { BRIEF, HOUR, failingLoader, failure, lapse, range, startLoad } from './helpers.mjs'

const channel = tracingChannel('memory-cache-rs:load')

/** The `[event, context]` of everything that is published until the test ends. */
function record(t) {
  const events = []
  const names = ['start', 'end', 'asyncStart', 'asyncEnd', 'error']
  const subscribers = Object.fromEntries(
    names.map((name) => [name, (context) => events.push([name, context])]),
  )
  channel.subscribe(subscribers)
  t.teardown(() => channel.unsubscribe(subscribers))
  return events
}

const namesOf = (events) => events.map(([name]) => name)

testAll('a run of a loader is traced once, and a hit or a wait is not', async (t, { handles, settle }) => {
  const [[a, b], events] = [await handles(2), record(t)]
  const load = await startLoad(a, 'k')
  const callers = [load.fetched, a.fetch('k', load), b.fetch('k', load)]
  await settle()
  t.deepEqual(namesOf(events), ['start', 'end'])
  load.resolve(1)
  await Promise.all([...callers, a.fetch('k', load)])
  await b.fetch('k', load)
  t.deepEqual(namesOf(events), ['start', 'end', 'asyncStart', 'asyncEnd'])
  const [[, context]] = events
  t.true(events.every(([, each]) => each === context))
  t.deepEqual([context.cache === a, context.key, context.result], [true, 'k', 1])
})

testAll('a trace ends whether the loader returns, throws or rejects', async (t, { open }) => {
  const [cache, events] = [await open(), record(t)]
  const throwing = () => {
    throw failure
  }
  for (const loader of [throwing, failingLoader]) {
    await t.throwsAsync(cache.fetch('k', loader), { is: failure })
    t.is(events[0][1].error, failure)
    t.deepEqual(namesOf(events.splice(0)), ['start', 'end', 'error', 'asyncStart', 'asyncEnd'])
  }
  t.is(await cache.fetch('k', () => 1), 1)
  t.deepEqual(namesOf(events), ['start', 'end', 'asyncStart', 'asyncEnd'])
})

testAll('a batch is traced once, with its missing keys', async (t, { open }) => {
  const [cache, events] = [await open(), record(t)]
  await cache.set('b', 1)
  await cache.fetchMany(['a', 'b', 'c'], (keys) => keys)
  t.deepEqual(namesOf(events), ['start', 'end', 'asyncStart', 'asyncEnd'])
  t.deepEqual(events[0][1].key.toSorted(), ['a', 'c'])
})

testAll('a background load and a refresh are traced', async (t, { open }) => {
  const [cache, events] = [await open({ staleWhileRevalidate: HOUR }), record(t)]
  await cache.set('stale', 1, BRIEF)
  await cache.set('live', 1)
  await lapse()
  await startLoad(cache, 'stale')
  await cache.fetch('live', () => 2, { refresh: true })
  t.deepEqual(
    events.filter(([name]) => name === 'start').map(([, { key }]) => key),
    ['stale', 'live'],
  )
})

testAll('a loader runs in a store that is bound to the channel', async (t, { open }) => {
  const [cache, spans] = [await open(), new AsyncLocalStorage()]
  channel.start.bindStore(spans, ({ key }) => `span of ${key}`)
  t.teardown(() => channel.start.unbindStore(spans))
  t.is(await cache.fetch('k', () => lapse().then(() => spans.getStore())), 'span of k')
})

testAll('a loader runs in its caller’s context, also after a wait', async (t, { handles, settle }) => {
  const [[a, b], requests, keys] = [await handles(2), new AsyncLocalStorage(), range(3, String)]
  const fetchAs = (key, name) => requests.run(name, () => b.fetch(key, () => requests.getStore()))
  t.deepEqual(await Promise.all(keys.map((key) => fetchAs(`cold ${key}`, key))), keys)
  if (a === b) return
  const loads = await Promise.all(keys.map((key) => startLoad(a, key)))
  const waiting = keys.map((key) => fetchAs(key, key))
  await settle()
  for (const { reject } of loads) reject(failure)
  await Promise.allSettled(loads.map(({ fetched }) => fetched))
  t.deepEqual(await Promise.all(waiting), keys)
})
