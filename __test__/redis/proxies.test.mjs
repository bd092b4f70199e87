// Load balancers and proxies between the cache and Redis.

import { RedisCache } from 'memory-cache-rs/redis'
import { CLIENTS } from '../helpers/redis-setups.mjs'
import { RedisServer } from '../helpers/redis-server.js'
import { ask } from '../helpers/redis-topologies.mjs'
import { until } from '../helpers/time.mjs'
import { untilCopied } from '../helpers/redis-fleet.mjs'
import { FAMILIES, start } from './behind-proxy.mjs'
import { test } from './setup.mjs'

/** Those that twemproxy does not know. */
const UNKNOWN = /\*\d+\r\n\$\d+\r\n(client|hello|acl|subscribe|info|config|getex|touch|scan)\r\n/i

/** What a user of such a proxy must set for the client itself. */
const QUIET = { disableClientInfo: true, enableReadyCheck: false, protocol: 2 }

for (const library of CLIENTS) {
  test(`${library}: behind a proxy that hangs up, the cache works untracked and the client is unharmed`, async (t) => {
    const { proxy, open } = await start(t, library)
    proxy.hangsUpOn = UNKNOWN
    const { cache, client, errors } = await open({}, { ...QUIET, ...(library === 'redis' && { RESP: 2 }) })
    await cache.set('large', 'x'.repeat(2 ** 21))
    t.is(await cache.fetch('k', () => 1), 1)
    t.is(await client.incr('k'), 2)
    t.is(await cache.get('k'), 2)
    t.regex(proxy.connections[0].requests.text, /incr/i)
    t.like(errors, [{ code: 'REDIS_CACHE_UNTRACKED' }])
    t.regex(errors[0].message, /a proxy hangs up/)
    t.is(errors.length, 1)
  })
}

for (const library of FAMILIES) {
  test(`${library}: an outage that ends during the first attempt does not pass for such a proxy`, async (t) => {
    const { proxy, connected } = await start(t, library)
    const client = await connected(QUIET)
    let isOut = true
    proxy.hangsUpOn = { test: (request) => isOut && /tracking|info/i.test(request) && !(isOut = false) }
    const cache = await RedisCache.connect({ client, timeout: 600_000, onError: () => t.fail() })
    t.teardown(() => cache.close())
    await cache.set('k', 1)
    await untilCopied(cache, 'k', 1)
    t.false(isOut)
  })
}

test('a proxy that hangs up on SCAN fails deleteByPrefix with the cause, and is not asked again', async (t) => {
  const { proxy, open } = await start(t, 'ioredis')
  proxy.hangsUpOn = UNKNOWN
  const { cache } = await open({}, QUIET)
  const countScans = () => proxy.connections.filter(({ requests }) => /\nscan\r/.test(requests.text)).length
  const refused = { code: 'REDIS_CACHE_REFUSED', message: /hangs up on SCAN/ }
  await t.throwsAsync(cache.deleteByPrefix('a'), refused)
  const scans = countScans()
  await cache.set('k', 1)
  await t.throwsAsync(cache.deleteByPrefix('b'), refused)
  t.is(countScans(), scans)
})

const hidings = { 'its id': [], 'only its address': ['-info'], 'only its role': ['-info', '-client|info'] }

for (const [told, rules] of Object.entries(hidings)) {
  test(`two sockets that reach different servers are noticed, if each tells ${told}`, async (t) => {
    const { server, proxy, open, admin } = await start(t, 'ioredis')
    const other = await RedisServer.start('--replicaof', '127.0.0.1', `${server.port}`)
    t.teardown(() => other.kill())
    if (rules.length < 2) await ask(other, 'REPLICAOF', 'NO', 'ONE')
    for (const each of [server, other]) await ask(each, 'ACL', 'SETUSER', 'default', ...rules)
    proxy.ports = [other.port, server.port]
    const { cache, errors } = await open({}, QUIET)
    await until(() => errors.length > 0)
    t.regex(errors[0].message, /^Redis refuses to announce changes.*led to two servers/)
    await admin('SET', 'k', 1)
    await cache.get('k')
    t.is(cache.stats().size, 0)
    t.false(proxy.connections.some(({ requests }) => requests.text.includes('REDIRECT')))
  })
}
