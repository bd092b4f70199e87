import test from 'ava'
import { engine } from '../helpers/engine.mjs'
import { outputOf, runNode, runScript } from '../helpers/child.mjs'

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

// Each of these runs in another process, where `note` prints and `fail` throws.
const HANDLERS = {
  'no handler': `start()`,
  'a handler': `process.on('uncaughtException', note('handler')), start()`,
  'a handler that throws': `process.on('uncaughtException', failAgain), start()`,
  'a handler for one error that throws': `process.once('uncaughtException', failAgain), start()`,
  'a capture callback that throws': `process.setUncaughtExceptionCaptureCallback(failAgain), start()`,
  'a monitor that throws': `process.on('uncaughtExceptionMonitor', failAgain).on('uncaughtException', note('handler')), start()`,
  'a monitor that removes the handler': `process.on('uncaughtException', note('handler'))
    process.on('uncaughtExceptionMonitor', () => process.removeAllListeners('uncaughtException')), start()`,
  'a domain': `require('node:domain').create().on('error', note('domain')).run(start)`,
  'a domain that throws': `require('node:domain').create().on('error', failAgain).run(start)`,
}

/** Each has `fail` called for two entries. */
const CALLBACKS = {
  put: `for (const key of 'ab') require('memory-cache-rs').put(key, 1, 5, fail)`,
  onRemove: `cache = new (require('memory-cache-rs').TtlCache)({ ttl: 5, onRemove: fail })
    cache.set('a', 1).set('b', 1)`,
  "js-ttl's listener": `cache = new (require('memory-cache-rs/compat/js-ttl'))({ ttl: 5 }).on('expiration', fail)
    cache.put('a', 1), cache.put('b', 1)`,
  "node-cache's listener": `cache = new (require('memory-cache-rs/compat/node-cache'))({ checkperiod: 0.005 })
    cache.on('expired', fail).mset([{ key: 'a', ttl: -1 }, { key: 'b', ttl: -1 }])`,
  ...(engine === 'native' && {
    onExpire: `cache = new (require('memory-cache-rs/shared').SharedCache)('name', { ttl: 5, onExpire: fail })
      cache.set('a', 1).set('b', 1)`,
  }),
}

/** What the handlers heard, how the thread ended, and of which error. */
async function outcomeOf(start, handlers, isInWorker) {
  const source = `
    const note = (who) => (what) => require('node:fs').writeSync(1, who + ': ' + (what?.message ?? what) + '\\n')
    const failAgain = (error) => { note('thrower')(error); throw new Error('of the handler') }
    let cache, failures = 0
    const waiting = setInterval(() => cache, 1000)
    const fail = () => { if (++failures === 2) clearInterval(waiting); throw new Error('of the callback') }
    process.on('uncaughtExceptionMonitor', note('monitor')).on('exit', note('exit'))
    const start = () => { ${start} }
    ${handlers}`
  const inWorker = `new (require('node:worker_threads').Worker)(${JSON.stringify(source)}, { eval: true })
    .on('error', ({ message }) => console.error('Error: ' + message))
    .on('exit', (code) => (process.exitCode = code))`
  const { code, stdout, stderr } = await runNode(['--eval', isInWorker ? inWorker : source])
  return { code, stdout, error: /^Error: .*/m.exec(stderr)?.[0] }
}

function testLikeTimers(callback, handlers, isInWorker) {
  test(`an error in ${callback} is as a timer's, with ${handlers}${isInWorker ? ', in a worker' : ''}`, async (t) => {
    const [ours, timers] = await Promise.all(
      [CALLBACKS[callback], `setTimeout(fail, 5), setTimeout(fail, 5)`].map((start) =>
        outcomeOf(start, HANDLERS[handlers], isInWorker),
      ),
    )
    t.regex(timers.stdout, /^monitor: of the callback/)
    t.deepEqual(ours, timers)
  })
}

for (const handlers of Object.keys(HANDLERS)) testLikeTimers('put', handlers, false)
for (const callback of Object.keys(CALLBACKS)) {
  testLikeTimers(callback, 'a domain', true)
  testLikeTimers(callback, 'a handler that throws', callback === 'put')
}
