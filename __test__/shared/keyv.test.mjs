import { once } from 'node:events'
import { Worker } from 'node:worker_threads'
import test from 'ava'
import { createCache } from 'cache-manager'
import { Keyv } from 'keyv'
import { KeyvStore } from 'memory-cache-rs/keyv'
import { SharedCache } from 'memory-cache-rs/shared'
import { outputOf } from '../helpers/child.mjs'

test('cache-manager shares a SharedCache between threads, and leaves it open', async (t) => {
  const shared = new SharedCache('under keyv')
  t.teardown(() => shared.close())
  const work = () => {
    const store = new (require('memory-cache-rs/keyv').KeyvStore)(
      new (require('memory-cache-rs/shared').SharedCache)('under keyv'),
    )
    void new (require('keyv').Keyv)({ store }).set('k', 'from the worker', 600_000)
  }
  await once(new Worker(`(${work})()`, { eval: true }), 'exit')
  const cache = createCache({ stores: [new Keyv({ store: new KeyvStore(shared) })] })
  t.is(await cache.wrap('k', () => t.fail()), 'from the worker')
  await cache.disconnect()
  t.true(shared.remainingTtl('keyv:k') <= 600_000)
})

test('the Keyv entry point loads neither kind of shared cache', async (t) => {
  const script = () => {
    require('memory-cache-rs/keyv')
    console.log(Object.keys(require.cache).some((path) => /dist.(shared|cluster)\b/.test(path)))
  }
  t.deepEqual(await outputOf(script), ['false'])
})
