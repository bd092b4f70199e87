// A socket closes while Redis is healthy.

import { failingLoader, range, startLoad } from '../contract/helpers.mjs'
import { CLIENTS } from '../helpers/redis-setups.mjs'
import { RedisServer } from '../helpers/redis-server.js'
import { ask } from '../helpers/redis-topologies.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { FAMILIES, start } from './behind-proxy.mjs'
import { catchUp, setUp, test } from './setup.mjs'

for (const library of CLIENTS) {
  test(`${library}: reads in flight are asked again, and later calls wait and keep their order`, async (t) => {
    const { open, cutAll, socketThatSent } = await start(t, library)
    const { cache, errors } = await open()
    for (const round of range(3)) {
      await cache.setMany([['k', round]], { tags: ['t'] })
      const { requests } = socketThatSent('tag:')
      requests.hold()
      const reads = [cache.get('k'), cache.has('k'), cache.fetch('k', failingLoader)]
      await until(() => requests.heldText.includes('GETRANGE'))
      cutAll()
      await until(() => errors.length > round)
      const later = [cache.set('later', 10), cache.increment('later'), cache.get('later')]
      t.deepEqual(await Promise.all([...reads, ...later]), [round, true, round, undefined, 11, 11])
    }
    t.deepEqual(
      errors.map(({ code }) => code),
      range(3, () => 'REDIS_CACHE_NO_CONNECTION'),
    )
  })
}

for (const library of FAMILIES) {
  for (const [kind, options] of Object.entries({ load: { tags: ['t'] }, refresh: { refresh: true } })) {
    test(`${library}: a ${kind} is still shared and stored`, async (t) => {
      const { open, cutAll } = await start(t, library)
      const [first, second] = [await open(), await open()]
      if (options.refresh) await first.cache.set('k', 'old', { tags: ['t'] })
      const load = await startLoad(first.cache, 'k', options)
      const waiting = second.cache.fetch('k', failingLoader, options)
      for (const _ of range(4)) for (const { cache } of [first, second]) await catchUp(cache)
      cutAll()
      await until(() => first.errors.length > 0 && second.errors.length > 0)
      for (const _ of range(4)) for (const { cache } of [first, second]) await catchUp(cache)
      const joining = first.cache.fetch('k', failingLoader, options)
      load.resolve('new')
      t.deepEqual(await Promise.all([load.fetched, waiting, joining]), ['new', 'new', 'new'])
      t.is(await second.cache.get('k'), 'new')
    })
  }
}

test('a read goes before a write that was made after it', async (t) => {
  const { cache, admin, wire, errors } = await setUp(t)
  await admin.set('k', '1')
  wire().requests.hold()
  const reading = cache.get('k')
  await until(() => wire().requests.heldText.includes('GET'))
  wire().cut()
  await until(() => errors.length > 0)
  t.deepEqual(await Promise.all([reading, cache.set('k', 2), cache.get('k')]), [1, undefined, 2])
})

test('a read that makes the server hang up is not asked for ever', async (t) => {
  const { cache, proxy, wire, errors } = await setUp(t)
  proxy.hangsUpOn = /poison/
  wire().cut()
  await until(() => errors.length > 0)
  await t.throwsAsync(cache.get('poison'), { code: 'REDIS_CACHE_NO_CONNECTION' })
  t.is(proxy.connections.filter(({ requests }) => requests.text.includes('poison')).length, 4)
  t.is(await cache.get('k'), undefined)
})

test('calls wait no longer than the timeout for an attempt that meets silence', async (t) => {
  const clock = fakeClock(t, { toFake: ['setInterval', 'clearInterval'] })
  const { cache, proxy, wire, errors } = await setUp(t, { timeout: 2000 })
  proxy.isSilent = true
  wire().cut()
  await until(() => errors.length > 0)
  const rejection = t.throwsAsync(cache.get('k'), { code: 'REDIS_CACHE_TIMEOUT' })
  clock.tick(2000)
  await rejection
})

test('a scan starts again on the next connection, which may lead to another server', async (t) => {
  const { cache, proxy, wire } = await setUp(t, { prefix: 'p:' })
  const next = await RedisServer.start()
  t.teardown(() => next.kill())
  await ask(next, 'SET', 'p:k', 1)
  const first = wire()
  first.replies.hold()
  const deletion = cache.deleteByPrefix('')
  await until(() => first.replies.heldText !== '')
  first.requests.hold()
  first.replies.replaceHeld('*2\r\n$2\r\n77\r\n*0\r\n')
  await until(() => first.requests.heldText.includes('77'))
  proxy.port = next.port
  first.cut()
  t.is(await deletion, 1)
  t.notRegex(wire().requests.text, /\n77\r/)
})

for (const pipe of ['requests', 'replies']) {
  test(`a fetch whose claim is lost among the ${pipe} still stores its result`, async (t) => {
    const { cache, admin, wire } = await setUp(t)
    const first = wire()
    first.replies.hold()
    const fetched = cache.fetch('k', () => 1)
    await until(() => first.replies.heldText.includes('_\r\n'))
    first.replies.release()
    first[pipe].hold()
    await until(() => first[pipe].heldText.includes('loading:'))
    first.cut()
    t.is(await fetched, 1)
    t.is(await admin.get('k'), '1')
  })
}
