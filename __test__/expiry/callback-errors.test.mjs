import test from 'ava'
import { outputOf, runScript } from '../helpers/child.mjs'

test('an error is raised in the async context and domain of its put, before the next callback', async (t) => {
  const output = await outputOf(() => {
    const cache = require('memory-cache-rs')
    const request = new (require('node:async_hooks').AsyncLocalStorage)()
    const fail = (key) => require('node:assert').fail(key)
    process.on('uncaughtException', ({ message }) => console.log(`${message} in ${request.getStore()}`))
    request.run('first', () => cache.put('a', 1, 5, fail))
    request.run('second', () => cache.put('b', 1, 5, fail))
    const domain = require('node:domain').create()
    domain.on('error', ({ message }) => console.log(`${message} in the domain`))
    domain.run(() => cache.put('c', 1, 5, fail))
    new cache.Cache().put('d', 1, 8, (key) =>
      console.log(`${key} in ${request.getStore()} ${process.domain ?? null}`),
    )
    for (const end = Date.now() + 15; Date.now() < end;);
  })
  t.deepEqual(output, ['a in first', 'b in second', 'c in the domain', 'd in undefined null'])
})

test('without a handler, no later callback runs before the process ends', async (t) => {
  const { code, stdout, stderr } = await runScript(() => {
    const cache = require('memory-cache-rs')
    cache.put('a', 1, 5, () => require('node:assert').fail('from the callback'))
    cache.put('b', 1, 5, console.log)
    new cache.Cache().put('c', 1, 8, console.log)
    for (const end = Date.now() + 15; Date.now() < end;);
  })
  t.deepEqual([code, stdout], [1, ''])
  t.regex(stderr, /from the callback/)
})

test('callbacks that throw need no turn of the event loop each', async (t) => {
  const output = await outputOf(() => {
    const cache = require('memory-cache-rs')
    const error = new Error('again')
    let [errors, turns] = [0, 0]
    process.on('uncaughtException', () => errors++)
    for (let key = 0; key < 3200; key++) {
      cache.put(key, 1, 2, () => {
        throw error
      })
    }
    let seen = 0
    const look = () => {
      if (errors > seen) [seen, turns] = [errors, turns + 1]
      if (errors < 3200) setImmediate(look)
      else console.log(turns <= 110)
    }
    look()
  })
  t.deepEqual(output, ['true'])
})

test('an error in onRemove for an expired entry does not fail a call about another key', async (t) => {
  const output = await outputOf(() => {
    const onRemove = (key) => require('node:assert').fail(key)
    const cache = new (require('memory-cache-rs').TtlCache)({ onRemove })
    process.on('uncaughtException', ({ message }) => console.log(`uncaught ${message}`))
    cache.set('expired', 1, { ttl: 2 })
    for (const end = Date.now() + 5; Date.now() < end;);
    console.log(cache.set('other', 'stored').get('other'))
  })
  t.deepEqual(output, ['stored', 'uncaught expired'])
})

test('a handler that throws ends the process, as it does for a timer', async (t) => {
  const { code, stdout, stderr } = await runScript(() => {
    const cache = require('memory-cache-rs')
    process.once('uncaughtException', () => require('node:assert').fail('from the handler'))
    cache.put('a', 1, 5, () => require('node:assert').fail('from the callback'))
    cache.put('b', 1, 5, console.log)
  })
  t.deepEqual([code, stdout], [7, ''])
  t.regex(stderr, /from the handler/)
})
