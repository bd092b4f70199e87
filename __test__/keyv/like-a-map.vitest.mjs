import { createRequire } from 'node:module'
import { createCache } from 'cache-manager'
import fc from 'fast-check'
import { Keyv } from 'keyv'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { describe, expect, test, vi } from 'vitest'
import { STORES, isKeyv6 } from './stores.mjs'

// With any adapter, Keyv 5's single and batch calls disagree about a key that starts with its namespace.
const key = fc.constantFrom('k', 'other', ':k', ...(isKeyv6 ? ['a:k', 'a::k'] : []))
const keys = fc.array(key, { maxLength: 3 })
const value = fc.constantFrom(1, 'text', null, { list: [false] }, Buffer.from('bytes'))
const ttl = fc.constantFrom(undefined, 0, 600_000, Infinity, '600000', '')
const callOf = (name, ...args) => fc.tuple(fc.constant(name), ...args)

const call = fc.oneof(
  { weight: 4, arbitrary: callOf('set', key, value, ttl) },
  callOf('setMany', fc.array(fc.record({ key, value, ttl }), { maxLength: 3 })),
  ...['get', 'has', 'delete'].map((name) => callOf(name, key)),
  ...['getMany', 'hasMany', 'deleteMany'].map((name) => callOf(name, keys)),
  ...['clear', 'iterator', 'disconnect'].map((name) => callOf(name)),
)

const keyvOptions = fc.record({
  namespace: fc.constantFrom(undefined, 'a', 'b', 'ab', 'a:b'),
  useKeyPrefix: fc.boolean(),
})

/** Sorted, since not every cache keeps an order. */
async function entriesOf(keyv) {
  const entries = []
  for await (const entry of keyv.iterator()) entries.push(entry)
  return entries.map((entry) => JSON.stringify(entry)).sort()
}

describe.each(STORES)('on %s', (_, newStore) => {
  test('Keyvs that share a store answer as they do on a Map', async () => {
    const steps = fc.array(fc.tuple(fc.nat(), call), { minLength: 20, maxLength: 40 })
    const agrees = fc.asyncProperty(
      fc.array(keyvOptions, { minLength: 1, maxLength: 3 }),
      steps,
      async (options, calls) => {
        const sides = [newStore(), new Map()].map((store) => options.map((it) => new Keyv({ store, ...it })))
        for (const [caller, [name, ...args]] of calls) {
          // On a Map, Keyv 5 lets in another namespace whose keys merely contain the name of this one.
          if (name === 'iterator' && !isKeyv6 && options.length > 1) continue
          const [ours, onMap] = sides.map((keyvs) => keyvs[caller % options.length])
          const run = (keyv) => (name === 'iterator' ? entriesOf(keyv) : keyv[name](...args))
          expect(await run(ours), name).toEqual(await run(onMap))
        }
      },
    )
    await fc.assert(agrees, { seed: 1, numRuns: 150 })
  })

  test('cache-manager keeps namespaces apart, and clears its own', async () => {
    const store = newStore()
    const [users, posts] = ['users', 'posts'].map((namespace) =>
      createCache({ stores: [new Keyv({ store, namespace })], ttl: 600_000 }),
    )
    await users.set('k', 'user')
    await posts.set('k', 'post')
    expect([await users.get('k'), await posts.get('k')]).toEqual(['user', 'post'])
    await users.clear()
    expect([await users.get('k'), await posts.get('k')]).toEqual([undefined, isKeyv6 ? 'post' : undefined])
  })

  test('a TTL reaches the cache, which expires the entry without Keyv', async () => {
    const store = newStore()
    const keyv = new Keyv({ store, namespace: undefined })
    await keyv.setMany([
      { key: 'many', value: 1, ttl: 20 },
      { key: 'kept', value: 1 },
    ])
    await keyv.set('one', 1, 20)
    await vi.waitFor(
      async () => expect(await store.hasMany(['one', 'many', 'kept'])).toEqual([false, false, true]),
      30_000,
    )
  })
})

test.runIf(isKeyv6)('Keyv 6 keeps namespaces apart on a store that Keyv 5 has used', async () => {
  const store = new KeyvStore()
  const old = new (createRequire(import.meta.url)('keyv').Keyv)({ store, namespace: 'a' })
  const all = [old, new Keyv({ store, namespace: 'a' }), new Keyv({ store, namespace: 'b' })]
  for (const [at, keyv] of all.entries()) await keyv.set('k', at)
  await all[1].clear()
  expect(await Promise.all(all.map((keyv) => keyv.get('k')))).toEqual([0, undefined, 2])
})
