// What the cache does to a Redis that is short of memory.

import { range } from '../contract/helpers.mjs'
import { until } from '../helpers/time.mjs'
import { untilCopied } from '../helpers/redis-fleet.mjs'
import { FAMILIES, start } from './behind-proxy.mjs'
import { test } from './setup.mjs'

const APP = { username: 'app', password: 'secret' }
const READER = ['+get', '+pttl', '+ping', '+client|tracking']
const WRITER = [...READER, '+getrange', '+set', '+del', '+eval']

const missAll = (cache) => cache.getMany(range(300, (at) => `missing ${at}`))

async function openAs(t, rules) {
  const started = await start(t, 'redis')
  await started.admin('ACL', 'SETUSER', 'app', 'on', '>secret', '~*', ...rules)
  return { ...started, ...(await started.open({}, APP)) }
}

for (const library of FAMILIES) {
  test(`${library}: no kind of miss fills the tracking table, and entries are still tracked`, async (t) => {
    const { open, admin } = await start(t, library)
    const { cache, errors } = await open()
    await cache.setMany(range(300, (at) => [`there ${at}`, at]))
    for (const call of ['get', 'has', 'remainingTtl', 'touch', 'take', 'delete', 'deleteByTag'])
      await Promise.all(range(300, (at) => cache[call](`${call} ${at}`)))
    await Promise.all(range(300, (at) => cache.touch(`there ${at}`, 60_000)))
    await admin('DEL', ...range(300, (at) => `there ${at}`))
    t.true(Number(/tracking_total_keys:(\d+)/.exec(await admin('INFO', 'stats'))[1]) <= 110)

    for (const value of [1, 2]) {
      await admin('SET', 'k', value, 'PX', 60_000)
      await untilCopied(cache, 'k', value)
    }
    t.true((await admin('PTTL', 'k')) > 0)
    await admin('LPUSH', 'list', 1)
    await t.throwsAsync(cache.get('list'), { code: 'REDIS_CACHE_UNREADABLE' })
    t.deepEqual(errors, [])
  })
}

for (const [name, rules] of Object.entries({ scripts: READER, GETEX: WRITER })) {
  test(`a user without ${name} reads on after many misses, and is soon denied nothing more`, async (t) => {
    const { cache, admin, errors } = await openAs(t, rules)
    t.deepEqual(await missAll(cache), Array(300).fill(undefined))
    await admin('ACL', 'LOG', 'RESET')
    await missAll(cache)
    await admin('SET', 'k', 1)
    await untilCopied(cache, 'k', 1)
    t.deepEqual([await admin('ACL', 'LOG'), errors], [[], []])
  })
}

test('Redis hears of hot copies and their tags, with or without TOUCH, and nothing changes', async (t) => {
  const hearsOfHotKeys = async (rules) => {
    const { cache, admin, errors } = await openAs(t, rules)
    await cache.set('hot', 1, { tags: ['t'], ttl: 60_000 })
    await cache.set('cold', 1)
    await Promise.all([untilCopied(cache, 'hot', 1), untilCopied(cache, 'cold', 1)])
    const { misses } = cache.stats()
    const idleTimeOf = (name) => admin('EVAL', `return redis.call('OBJECT','IDLETIME','${name}')`, 0)
    await until(async () => {
      await cache.get('hot')
      const cold = await idleTimeOf('cold')
      return Math.max(await idleTimeOf('hot'), await idleTimeOf('\\255tag:"t"')) < cold - 2
    })
    t.true((await admin('PTTL', 'hot')) < 58_000)
    t.deepEqual([await cache.get('hot'), cache.stats().misses, errors], [1, misses, []])
  }
  await Promise.all([['+@all'], WRITER].map(hearsOfHotKeys))
})
