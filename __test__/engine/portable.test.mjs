// What the portable engine does for itself. The behaviour tests cover the rest, on both engines.

import test from 'ava'
import { outputOf } from '../helpers/child.mjs'
import { onPortable } from '../helpers/engine.mjs'

const output = (script) => outputOf(script, { ...onPortable, flags: ['--expose-gc'] })

test('many entries wait on one timer, however long their TTL', async (t) => {
  const script = () => {
    let timers = 0
    const { Cache } = require('memory-cache-rs')
    const cache = new Cache()
    const hook = require('node:async_hooks').createHook({ init: (_, type) => (timers += type === 'Timeout') })
    cache.put('month', 0, 30 * 86_400_000)
    for (let key = 0; key < 1000; key++) cache.put(key, key, 3_600_000, () => {})
    console.log(process.getActiveResourcesInfo().filter((type) => type === 'Timeout').length)
    for (let key = 0; key < 1000; key++) cache.del(key)
    setTimeout(() => console.log(timers, cache.size()), 100)
    hook.enable()
  }
  t.deepEqual(await output(script), ['1', '0 1'])
})

test('fakes installed later do not stop what was set on real time', async (t) => {
  const script = () => {
    const cache = require('memory-cache-rs')
    cache.put('first', 0, 5, (key) => console.log(key))
    cache.put('second', 0, 40, (key) => console.log(key, clock.countTimers()))
    const clock = require('@sinonjs/fake-timers').install({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
  }
  t.deepEqual(await output(script), ['first', 'second 0'])
})

test('fakes that were there at import are not kept', async (t) => {
  const script = () => {
    const clock = require('@sinonjs/fake-timers').install({ toFake: ['setTimeout', 'clearTimeout', 'Date'] })
    const cache = require('memory-cache-rs')
    clock.uninstall()
    cache.put('key', 0, 5, (key) => console.log(key))
  }
  t.deepEqual(await output(script), ['key'])
})

test('callbacks keep deadline order across caches', async (t) => {
  const script = () => {
    const { Cache } = require('memory-cache-rs')
    const caches = [new Cache(), new Cache()]
    const start = Date.now()
    for (const n of [0, 1, 2, 3]) caches[n % 2].put(n, 0, 5 + 5 * n, (key) => console.log(`${key}`))
    while (Date.now() < start + 50);
  }
  t.deepEqual(await output(script), ['0', '1', '2', '3'])
})

test('the timer keeps neither a dropped cache nor the context that started it', async (t) => {
  const script = async () => {
    const { Cache } = require('memory-cache-rs')
    const storage = new (require('node:async_hooks').AsyncLocalStorage)()
    const kept = new Cache()
    const refs = [new WeakRef({}), new WeakRef({})]
    storage.run(refs[0].deref(), () => kept.put('key', 0, 3_600_000))
    new Cache().put('key', refs[1].deref(), 7_200_000)
    do {
      await new Promise((resolve) => setTimeout(resolve, 1))
      globalThis.gc()
    } while (refs.some((ref) => ref.deref()))
    console.log(`${kept.size()}`)
  }
  t.deepEqual(await output(script), ['1'])
})

test('entries keep their values, tags and callbacks when slots are compacted', async (t) => {
  const script = () => {
    const { Cache, TtlCache } = require('memory-cache-rs')
    const [plain, tagged] = [new Cache(), new TtlCache()]
    for (let key = 0; key < 5000; key++) {
      plain.put(key, -key, key < 4999 ? Infinity : 20, (key, value) => {
        console.log(`${key} ${value} ${[...tagged]} ${tagged.deleteByTag('odd')}`)
      })
      tagged.set(key, -key, { tags: [key % 2 ? 'odd' : 'even'] })
    }
    for (let key = 0; key < 4998; key++)
      for (const remove of [plain.del, (key) => tagged.delete(key)]) remove(key)
  }
  t.deepEqual(await output(script), ['4999 -4999 4998,-4998,4999,-4999 1'])
})
