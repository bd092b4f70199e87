import { createRequire } from 'node:module'
import { inspect } from 'node:util'
import Ours from 'memory-cache-rs/compat/nodecache.js'
import { START, against, captureConsole, timed } from './helpers/scenarios.mjs'

const require = createRequire(import.meta.url)

/** The original shares its options and counters among instances, so each test loads it afresh. */
function loadOriginal() {
  for (const file of Object.keys(require.cache)) {
    if (/node_modules.nodecache\.js/.test(file)) delete require.cache[file]
  }
  return require('nodecache.js')
}

const { both, differs } = against({ ours: () => Ours, original: loadOriginal }, (load, t) => {
  let NodeCache
  return (options) => {
    NodeCache ??= load()
    const cache = new NodeCache(options)
    t.teardown(() => cache.close())
    return cache
  }
})

both('values become JSON text unless forceString is false', (t, open) => {
  const text = open({ forceString: 'no' })
  t.deepEqual(
    text.setM([
      { key: 1, value: 5 },
      { key: 'b', value: { c: 1 } },
      { key: 'c', value: 'c' },
    ]),
    [true, true, true],
  )
  t.deepEqual(text.getM(['1', 'b', 'c', 'missing']), ['5', '{"c":1}', 'c', undefined])
  const raw = open({ forceString: false })
  const value = {}
  raw.set('a', value)
  t.is(raw.get('a'), value)
})

both('bad keys and values are refused, and bad arguments throw', (t, open) => {
  const cache = open()
  for (const key of [0, '', null, {}, true]) t.false(cache.set(key, 1))
  for (const value of [0, '', null, undefined, true, () => {}]) t.false(cache.set('a', value))
  t.deepEqual(
    [cache.setM([]), cache.getM([]), cache.setTTL('a', 1), cache.getTTL('a')],
    [false, [], false, undefined],
  )
  t.throws(() => cache.set('a', 1, '5'), { message: /^Invalid ttl provided/ })
  t.throws(() => cache.setTTL('a'), { message: /^Invalid ttl provided/ })
  t.throws(() => cache.setTTL({}, 1), { message: /^Invalid key provided/ })
  t.throws(() => cache.getTTL(0), { message: /^Invalid key provided/ })
  t.throws(() => cache.getM('a'), { message: /^Invalid keys/ })
  t.throws(() => cache.setM({}), { message: /^Invalid values/ })
})

both('maxKeys throws, also on an overwrite and for a batch of that length', (t, open) => {
  const cache = open({ maxKeys: 2 })
  const message = 'Cannot set values, Cache max limit hit'
  t.throws(
    () =>
      cache.setM([
        { key: 'a', value: 1 },
        { key: 'b', value: 1 },
      ]),
    { message },
  )
  t.deepEqual([cache.set('a', 1), cache.set('b', 1)], [true, true])
  t.throws(() => cache.set('a', 2), { message })
  t.is(cache.delete('b'), undefined)
  t.true(cache.set('c', 1))
})

both('deadlines are absolute, and only get and refresh notice them', async (t, open, clock) => {
  const cache = open({ stdTTL: 100 })
  cache.set('standard', 'a')
  cache.set('negative', 'b', -50)
  cache.set('extended', 'c', 1)
  t.true(cache.setTTL('extended', -500))
  clock.tick(100)
  t.deepEqual(
    ['standard', 'negative', 'extended'].map((key) => cache.getTTL(key) - START),
    [100, 50, 500],
  )
  t.is(cache.get('standard'), 'a')
  t.is(await cache.refresh(), cache.cache)
  t.deepEqual(Object.keys(cache.cache), ['standard', 'extended'])
  clock.tick(1)
  t.is(cache.get('standard'), undefined)
  t.deepEqual(cache.cache, { extended: { value: 'c', ttl: START + 500 } })
  t.is(inspect(cache.cache), "{ extended: { value: 'c', ttl: 1000500 } }")
})

both('flush zeroes the counters and deletes the data, and close keeps it', (t, open) => {
  const cache = open()
  cache.set('a', 'a')
  cache.close()
  cache.getM(['a', 'a', 'b'])
  t.deepEqual(cache.global(), { cacheHit: 2, cacheMiss: 1, keyCount: 1 })
  cache.flush()
  t.deepEqual([cache.global(), cache.cache], [{ cacheHit: 0, cacheMiss: 0, keyCount: 0 }, {}])
})

both('logger and worker are public', (t, open) => {
  t.like(open().logger, { mode: 'none', type: 'info', path: 'none' })
  t.is(typeof open().worker.terminate, 'function')
})

both('a mode turns on the log', (t, open) => {
  const lines = captureConsole(t, 'log')
  const cache = open({ mode: 'std', type: 'mine' })
  cache.get('a')
  cache.set('a', null)
  t.is(lines.length, 3)
  t.regex(lines[0][0], /^\[🍁 mine\] \d+\/\d+\/\d\d, \d+:\d\d\s[AP]M: nodeCache\.js initialized$/)
  t.regex(lines[1][0], /found with the provided key : a$/)
  t.regex(lines[2][0], /Invalid value provided/)
})

timed('a type chooses the stream, and a bad mode or path only warns', (t) => {
  const [warnings, errors] = [captureConsole(t, 'warn'), captureConsole(t, 'error')]
  new Ours({ mode: 'std', type: 'warn' }).close()
  new Ours({ mode: 'loud', type: 'fatal', path: 'file://cache.log' }).close()
  const labels = (lines) => lines.map(([line]) => /\w+/.exec(line)[0])
  t.deepEqual([labels(warnings), labels(errors)], [['Warn'], ['Err', 'Err', 'Fatal']])
})

timed('an expired read soon purges the others, but not one that was written since', (t, clock) => {
  const cache = new Ours({ stdTTL: 10, forceString: false })
  for (const key of ['read', 'purged', 'set', 'extended']) cache.set(key, { method() {} })
  clock.tick(11)
  cache.get('read')
  cache.set('set', 1)
  cache.setTTL('extended', 10)
  clock.tick(1)
  t.deepEqual(Object.keys(cache.cache), ['set', 'extended'])
})

differs(
  'a key with no TTL never expires',
  (open, clock) => {
    const cache = open()
    cache.set('a', 'a')
    clock.tick(1)
    return [cache.getTTL('a'), cache.get('a')]
  },
  { ours: [Infinity, 'a'], original: [START, undefined] },
)

differs(
  'options and counters belong to one instance',
  (open) => {
    const [, second] = [open({ forceString: false }).set('a', 1), open()]
    second.set('b', 1)
    return [second.get('b'), second.global().keyCount]
  },
  { ours: ['1', 1], original: [1, 2] },
)

differs(
  'keyCount is the number of keys',
  (open) => {
    const cache = open()
    cache.delete('missing')
    return cache.global().keyCount
  },
  { ours: 0, original: -1 },
)

differs(
  "the additions of the repository's head exist",
  (open) => {
    const cache = open({ valueOnly: false, stdTTL: 5, maxKeys: -7 })
    cache.set('a', 'a')
    return [cache.getM(['a']), cache.getCacheConfig(), cache.getLogConfig()]
  },
  {
    ours: [
      [{ value: 'a', ttl: START + 5 }],
      { forceString: true, maxKeys: -1, stdTTL: 5, valueOnly: false },
      { mode: 'none', type: 'info', path: 'none' },
    ],
    original: 'TypeError',
  },
)
