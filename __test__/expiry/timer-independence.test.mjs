// Each random program runs twice: once with the engine's timer prompt, and once with it held back.

import { createRequire } from 'node:module'
import test from 'ava'
import fc from 'fast-check'
import { Cache, Reminisce, TtlCache } from 'memory-cache-rs'
import { engine } from '../helpers/engine.mjs'
import { withMirror } from '../helpers/mirror.mjs'
import { block, endOfTurn, sleep } from '../helpers/time.mjs'

const require = createRequire(import.meta.url)
const compat = (name) => require(`memory-cache-rs/compat/${name}`)

const HOUR = 3_600_000
/** A short TTL is only set just before a wait that outlasts it, so a slow machine changes no result. */
const [SHORT, WAIT] = [3, 12]
let names = 0

const counts = (stats) => ({ ...stats, nativeBytes: undefined })

/** Each makes `write(key, value, ttl)` and other calls, and reports events to `log`. */
const SUBJECTS = {
  // Its callbacks are left out: as in memory-cache, a write cancels one that has not run yet.
  Cache() {
    const { put, get, del, clear, size, keys } = new Cache()
    const onExpiry = () => {}
    return { write: (key, value, ttl) => put(key, value, ttl, onExpiry), get, del, clear, size, keys }
  },
  ...Object.fromEntries(
    Object.entries({
      plain: { policy: 'fifo', max: 4 },
      weighed: { policy: 'lru', maxSize: 12, sizeOf: (value) => value % 5, hears: true },
      'stale for long': { policy: 'lru', max: 4, staleIfError: HOUR, hears: true },
      'stale briefly': { policy: 'fifo', max: 4, staleWhileRevalidate: SHORT, hears: true },
    }).map(([name, { hears, ...options }]) => [
      `TtlCache, ${name}`,
      (log) => {
        const cache = new TtlCache({ ...options, onRemove: hears && ((...removal) => log(removal)) })
        return {
          ...methodsOf(cache, 'get', 'has', 'delete', 'take', 'deleteByPrefix', 'deleteByTag'),
          write: (key, value, ttl) => void cache.set(key, value, { ttl, tags: ['a'] }),
          keepTtl: (key, value) => void cache.set(key, value, { keepTtl: true }),
          clear: () => cache.clear(),
          stats: () => counts(cache.stats()),
          entries: () => [...cache],
        }
      },
    ]),
  ),
  Reminisce() {
    const cache = new Reminisce()
    return { write: (key, value, ttl) => void cache.set({ key, value, ttl }), keys: () => cache.keys }
  },
  timemap(log) {
    const map = new (compat('timemap'))(SHORT)
    map.on('expiration', (key, value) => log([key, value, map.has(key)]))
    return {
      ...methodsOf(map, 'has', 'delete', 'clear'),
      write: (key, value, ttl) => ttl === SHORT && map.set(key, value),
      size: () => map.size,
      keys: () => [...map.keys()],
    }
  },
  timestore(log) {
    const { TimeStore } = compat('timestore')
    const store = new TimeStore().on(TimeStore.Expired, (id) => log([id]))
    return {
      write: (key, _, ttl) => void store.add(key, { ttl }),
      has: (key) => store.has(key),
      delete: (key) => void store.delete(key),
      size: () => store.size,
    }
  },
  'js-ttl'(log) {
    const cache = new (compat('js-ttl'))().on('expiration', ({ key, value }) => log([key, value]))
    return { ...methodsOf(cache, 'get', 'clearAll'), write: (...entry) => cache.put(...entry) }
  },
  'memory-cache2'(log) {
    const cache = new (compat('memory-cache2'))({}, { events: true })
    cache.onExpire(({ key }) => log([key]))
    return { ...methodsOf(cache, 'get', 'has', 'remove', 'reset'), write: cache.set, keys: () => cache.keys }
  },
  receptacle() {
    const cache = new (compat('receptacle'))({ max: 4 })
    return {
      ...methodsOf(cache, 'get', 'has'),
      write: (key, value, ttl) => void cache.set(key, value, { ttl }),
      size: () => cache.size,
    }
  },
  ...(engine === 'native' && {
    SharedCache(log) {
      const { SharedCache } = require('memory-cache-rs/shared')
      const cache = new SharedCache(`independent ${names++}`, { onExpire: (...entry) => log(entry) })
      return {
        ...methodsOf(cache, 'get', 'has', 'delete', 'take', 'add', 'clear'),
        write: (key, value, ttl) => void cache.set(key, value, { ttl }),
        stats: () => counts(cache.stats()),
        keys: () => [...cache.keys()],
      }
    },
  }),
}

function methodsOf(object, ...names) {
  return Object.fromEntries(
    names.map((name) => [name, (key, value) => object[name](...(name === 'add' ? [key, value] : [key]))]),
  )
}

const key = fc.constantFrom('a', 'ab', 'b', 'c', 'd', 'e')
const phase = fc.record({
  calls: fc.array(fc.tuple(fc.nat(), key), { maxLength: 6 }),
  shortLived: fc.array(key, { maxLength: 1 }),
})
const programs = fc.sample(fc.array(phase, { minLength: 6, maxLength: 6 }), { seed: 10, numRuns: 150 })

/** All programs run side by side, so that they share their waits. Every other one has a key mirror. */
async function outcomes(create, wait, firstMirrored) {
  const runs = programs.map((program, at) => {
    const events = []
    const open = () => create((event) => events.push(JSON.stringify(event)))
    return {
      program,
      events,
      results: [],
      api: withMirror(at % 2 === firstMirrored ? 'always' : 'never', open),
    }
  })
  let value = 0
  for (let at = 0; at < programs[0].length; at++) {
    for (const { program, api, results } of runs) {
      const names = ['write', 'write', ...Object.keys(api)]
      for (const [choice, key] of program[at].calls) {
        const name = names[choice % names.length]
        results.push([name, key, api[name](key, value++, HOUR)])
      }
      for (const key of program[at].shortLived) api.write(key, value++, SHORT)
    }
    await wait()
  }
  await allCallbacksRun()
  const seen = runs.map(({ results, events }) => ({ results, events: events.toSorted() }))
  for (const { api } of runs) (api.clear ?? api.clearAll ?? api.reset)?.()
  return seen
}

/** Callbacks run in deadline order, across caches too. */
const allCallbacksRun = () => new Promise((resolve) => new Cache().put('last', 1, WAIT, resolve))

for (const [name, create] of Object.entries(SUBJECTS)) {
  test(`${name} gives the same results whether or not the timer has run`, async (t) => {
    const prompt = await outcomes(create, () => sleep(WAIT).then(allCallbacksRun), 0)
    const heldBack = await outcomes(create, () => endOfTurn().then(() => block(WAIT)), 1)
    for (const [at, outcome] of prompt.entries()) t.deepEqual(heldBack[at], outcome)
  })
}
