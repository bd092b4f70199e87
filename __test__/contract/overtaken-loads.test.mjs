// A write or a deletion during a load wins over its result, from whichever handle it comes.

import { testAll, testSharing } from '../helpers/caches.mjs'
import { BRIEF, OVERWRITES, REMOVALS, WRITES, failingLoader, failure, gatedLoader } from './helpers.mjs'
import { lapse, startLoad } from './helpers.mjs'

const TAGGED = { tags: ['users'] }

for (const [name, change] of Object.entries({ ...WRITES, ...REMOVALS })) {
  testAll(`${name} during a load wins, and its caller still gets the result`, async (t, place) => {
    const [a, b] = await place.handles(2)
    for (const changer of [a, b]) {
      await a.clear()
      const loads = [await startLoad(a, 'user:1', TAGGED), await startLoad(a, 'other', { tags: ['others'] })]
      await change(changer)
      for (const { resolve } of loads) resolve('old')
      t.deepEqual(await Promise.all(loads.map(({ fetched }) => fetched)), ['old', 'old'])
      await place.settle()
      const expected = [name in WRITES ? 7 : undefined, name === 'clear' ? undefined : 'old']
      for (const cache of [a, b]) t.deepEqual(await cache.getMany(['user:1', 'other']), expected)
    }
  })
}

const REFRESH_CHANGES = {
  ...OVERWRITES,
  increment: (cache) => cache.increment('user:1', 6),
  ...REMOVALS,
}

for (const [name, change] of Object.entries(REFRESH_CHANGES)) {
  testAll(`${name} during a refresh wins`, async (t, { handles, settle }) => {
    const [a, b] = await handles(2)
    for (const changer of [a, b]) {
      // Only the old entry has the tag.
      await a.set('user:1', 1, TAGGED)
      const load = await startLoad(a, 'user:1', { refresh: true })
      await change(changer)
      load.resolve('old')
      t.is(await load.fetched, 'old')
      await settle()
      t.is(await a.get('user:1'), name in WRITES ? 7 : undefined)
    }
  })
}

for (const [name, remove] of Object.entries(REMOVALS)) {
  testAll(`a caller who comes after ${name} does not get the earlier load`, async (t, place) => {
    const [a, b] = await place.handles(2)
    for (const [caller, end] of [
      [a, 'resolve'],
      [b, 'resolve'],
      [a, 'reject'],
    ]) {
      await a.clear()
      const old = await startLoad(a, 'user:1', TAGGED)
      await remove(b)
      await place.settle()
      const [fresh, ended] = [gatedLoader(), Promise.allSettled([old.fetched])]
      const callers = [caller.fetch('user:1', fresh, TAGGED)]
      await place.settle()
      old[end](end === 'reject' ? failure : 'old')
      await ended
      await fresh.started
      callers.push(caller.fetch('user:1', fresh))
      fresh.resolve('new')
      t.deepEqual([await Promise.all(callers), await caller.get('user:1')], [['new', 'new'], 'new'])
      t.is(fresh.calls, 1)
    }
  })
}

testAll('a write of the same value during a refresh wins', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  await a.set('k', 'same')
  const load = await startLoad(a, 'k', { refresh: true })
  await b.set('k', 'same')
  load.resolve('refreshed')
  await load.fetched
  await settle()
  t.is(await a.get('k'), 'same')
})

testAll('a write during a load wins though it has expired since', async (t, { handles }) => {
  const [a, b] = await handles(2)
  const load = await startLoad(a, 'k')
  await b.set('k', 'written', BRIEF)
  await lapse()
  load.resolve('old')
  await load.fetched
  t.false(await a.has('k'))
})

testAll('a deletion wins over a fetch that has only just been called', async (t, { open }) => {
  const cache = await open()
  for (const [name, remove] of Object.entries(REMOVALS)) {
    const [fetched] = await Promise.all([cache.fetch('user:1', () => 'old', TAGGED), remove(cache)])
    t.deepEqual([fetched, await cache.has('user:1')], ['old', false], name)
  }
})

testAll('an add that stores nothing leaves a refresh alone', async (t, { handles }) => {
  const [a, b] = await handles(2)
  await a.set('k', 'old')
  const load = await startLoad(a, 'k', { refresh: true })
  t.deepEqual([await a.add('k', 1), await b.add('k', 1)], [false, false])
  load.resolve('new')
  t.deepEqual([await load.fetched, await a.get('k')], ['new', 'new'])
})

testSharing('a waiter gets what was written during the load, and need not wait for it', async (t, place) => {
  const [a, b, c] = await place.handles(3)
  const load = await startLoad(a, 'k')
  const waiting = b.fetch('k', failingLoader)
  await place.settle()
  await c.set('k', 'written')
  t.is(await waiting, 'written')
  load.resolve('old')
  await load.fetched
})

testAll('a caller never joins a load that began before one of its tags was deleted', async (t, place) => {
  const cache = await place.open()
  const old = await startLoad(cache, 'k', { tags: ['first'] })
  await cache.deleteByTag('second')
  const later = cache.fetch('k', () => 'new', { tags: ['second'] })
  old.resolve('old')
  t.deepEqual([await old.fetched, await later, await cache.get('k')], ['old', 'new', 'new'])
})

testAll('deleting the tag of a caller who joined wins too', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const load = await startLoad(a, 'k')
  const joined = a.fetch('k', load, { tags: ['t'] })
  await settle()
  await b.deleteByTag('t')
  load.resolve('old')
  await Promise.all([load.fetched, joined])
  await settle()
  t.false(await a.has('k'))
})

testAll('a deleted tag wins though another entry has taken it up again', async (t, { handles, settle }) => {
  const [a, b] = await handles(2)
  const load = await startLoad(a, 'k', TAGGED)
  await b.deleteByTag('users')
  await b.set('other', 1, TAGGED)
  load.resolve('old')
  await load.fetched
  await settle()
  t.deepEqual(await a.getMany(['k', 'other']), [undefined, 1])
})

testAll('a deletion from inside a ttl function wins', async (t, { open }) => {
  const cache = await open()
  let deleted
  await cache.fetch('k', () => 1, { ...TAGGED, ttl: () => ((deleted = cache.deleteByTag('users')), 1e6) })
  await deleted
  t.false(await cache.has('k'))
})

for (const [name, change] of Object.entries({ set: WRITES.set, ...REMOVALS })) {
  testSharing(`${name} wins over the loads that waiters make after a failure`, async (t, place) => {
    const [first, ...others] = await place.handles(4)
    const [load, loaders] = [await startLoad(first, 'user:1'), others.map(gatedLoader)]
    const callers = others.map((cache, at) => cache.fetch('user:1', loaders[at], TAGGED))
    await place.settle()
    load.reject(failure)
    await Promise.all([t.throwsAsync(load.fetched), ...loaders.map(({ started }) => started)])
    await change(first)
    await place.settle()
    const later = others.map((cache) => cache.fetch('user:1', () => 7, TAGGED))
    for (const { resolve } of loaders) resolve('old')
    await Promise.all(callers)
    t.deepEqual([await Promise.all(later), await first.get('user:1')], [[7, 7, 7], 7])
  })
}
