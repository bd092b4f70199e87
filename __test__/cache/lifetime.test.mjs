import { AsyncLocalStorage } from 'node:async_hooks'
import test from 'ava'
import { Cache } from 'memory-cache-rs'
import { outputOf } from '../helpers/child.mjs'
import { collectUntil } from '../helpers/time.mjs'

const DAY = 86_400_000

/** Passes once the object that `make` returns has been collected. */
async function isCollected(t, make) {
  const reference = new WeakRef(make())
  await collectUntil(() => reference.deref() === undefined)
  t.pass()
}

test('a script exits with a TTL pending, or a callback cancelled', async (t) => {
  const output = await outputOf(() => {
    const { Cache } = require('memory-cache-rs')
    for (const cancel of [
      (cache) => cache.put('a', 2, 1e9),
      (cache) => cache.del('a'),
      (cache) => cache.clear(),
    ]) {
      const cache = new Cache()
      cache.put('a', 1, 1e9, () => {})
      cancel(cache)
      cache.put('b', 1, 1e9)
      cache.put('c', 1, Infinity, () => {})
      cache.put('d', 1, undefined, () => {})
    }
    console.log('end')
  })
  t.deepEqual(output, ['end'])
})

test('a script waits for a callback, even when nothing references its cache', async (t) => {
  const script = () => {
    const { Cache } = require('memory-cache-rs')
    new Cache().put('key', 'value', 150, console.log)
    new Cache().put('no callback', 1, 1e9)
    setInterval(globalThis.gc, 10).unref()
  }
  t.deepEqual(await outputOf(script, { flags: ['--expose-gc'] }), ['key value'])
})

test('a put without a callback does not retain its async context', async (t) => {
  const output = await outputOf(
    () => {
      const cache = require('memory-cache-rs')
      const storage = new (require('node:async_hooks').AsyncLocalStorage)()
      const request = new WeakRef({})
      // The first TTL of the process, which starts the timer.
      storage.run(request.deref(), () => cache.put('key', 'value', 1e9))
      setInterval(() => {
        globalThis.gc()
        if (request.deref() === undefined) process.exit(console.log(cache.get('key')))
      }, 5)
    },
    { flags: ['--expose-gc'] },
  )
  t.deepEqual(output, ['value'])
})

test('a cancelled callback releases its async context', async (t) => {
  const [cache, storage] = [new Cache(), new AsyncLocalStorage()]
  await isCollected(t, () => {
    const request = {}
    storage.run(request, () => cache.put('key', 1, DAY, () => {}))
    cache.del('key')
    return request
  })
  t.is(cache.size(), 0)
})

test('a cache that nothing references is collected, through a cycle and despite its TTLs', (t) =>
  isCollected(t, () => {
    const cache = new Cache()
    return cache.put('key', { cache }, DAY)
  }))

test('values are released by expiry without a read, and by put, del and clear', async (t) => {
  const cache = new Cache()
  await isCollected(t, () => cache.put('key', {}, 5))
  for (const remove of [() => cache.put('key', 1), () => cache.del('key'), () => cache.clear()]) {
    await isCollected(t, () => {
      const value = cache.put('key', {}, DAY)
      remove()
      return value
    })
  }
})
