// The codes of failures, and the context in which they are reported.

import { readFileSync } from 'node:fs'
import { outputOf } from '../helpers/child.mjs'
import { CLIENTS } from '../helpers/redis-setups.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { FAMILIES, start } from './behind-proxy.mjs'
import { test } from './setup.mjs'

const MANUAL = readFileSync(new URL('../../docs/redis.md', import.meta.url), 'utf8')
const LIMIT = 2 ** 20

for (const library of CLIENTS) {
  test(`${library}: each failure has a code of the manual, and the client’s error as its cause`, async (t) => {
    const clock = fakeClock(t, { toFake: ['setInterval', 'clearInterval'] })
    const { open, admin, server } = await start(t, library)
    const { cache } = await open({ timeout: 2000 })
    const fails = async (call, name) => {
      t.true(MANUAL.includes(`REDIS_CACHE_${name}`), name)
      return t.throwsAsync(call, { code: `REDIS_CACHE_${name}` })
    }
    await admin('CONFIG', 'SET', 'maxmemory', 1)
    const refusal = await fails(cache.set('k', 1), 'REFUSED')
    t.regex(refusal.message, /^OOM /)
    t.is(refusal.cause.message, refusal.message)

    server.freeze()
    const reading = fails(cache.get('k'), 'TIMEOUT')
    clock.tick(2000)
    await reading
    await server.kill()
    await until(() => cache.get('k').catch(({ code }) => code !== 'REDIS_CACHE_TIMEOUT'))
    t.true((await fails(cache.get('k'), 'NO_CONNECTION')).cause instanceof Error)
    await cache.close()
    await fails(cache.get('k'), 'CLOSED')
  })
}

for (const library of FAMILIES) {
  for (const isHidden of [false, true]) {
    test(`${library}: a value over a ${isHidden ? 'hidden' : 'known'} bulk limit fails alone`, async (t) => {
      const hiding = isHidden ? ['--rename-command', 'CONFIG', ''] : []
      const { open } = await start(t, library, '--proto-max-bulk-len', `${2 * LIMIT}`, ...hiding)
      const { cache, errors } = await open()
      const [fits, tooLarge] = ['x'.repeat(2 * LIMIT - 2), 'é'.repeat(LIMIT)]
      const before = [cache.increment('n'), cache.set('fits', fits)]
      const rejection = t.throwsAsync(cache.set('k', tooLarge), {
        message: /2097154 bytes.* too large/,
      })
      const after = [cache.increment('n'), cache.get('k')]
      t.deepEqual(await Promise.all([...before, ...after]), [1, undefined, 2, undefined])
      t.regex(
        (await rejection).code,
        isHidden ? /^REDIS_CACHE_(TOO_LARGE|NO_CONNECTION)$/ : /^REDIS_CACHE_TOO_LARGE$/,
      )
      t.is(errors.length, isHidden ? 1 : 0)
      t.true((await cache.get('fits')) === fits)
      t.true((await cache.fetch('k', () => tooLarge)) === tooLarge)
      t.is(await cache.fetch('k', () => 'small'), 'small')
    })
  }

  test(`${library}: background work keeps no context, even of the request that loaded the module`, async (t) => {
    const { server } = await start(t, library)
    const script = async () => {
      const { AsyncLocalStorage } = require('node:async_hooks')
      const { Socket } = require('node:net')
      const { clientFor, closeClient } = await import('./__test__/helpers/redis-setups.mjs')
      const { until } = await import('./__test__/helpers/time.mjs')
      const client = await clientFor(JSON.parse(process.env.DESCRIPTION))
      const [request, seen, { write }] = [new AsyncLocalStorage(), new Set(), Socket.prototype]
      const note = (step) => seen.add(`${step} in ${request.getStore()}`)
      const cache = await request.run('a request', async () => {
        const { RedisCache } = require('memory-cache-rs/redis')
        const made = new RedisCache({ client, timeout: 500, onError: () => note('onError') })
        return made.get('k').then(
          () => made,
          () => made,
        )
      })
      const untilPinged = () => until(() => [...seen].some((step) => step.startsWith('ping')))
      Socket.prototype.write = function (data, ...rest) {
        const [step] = /ping|tracking/i.exec(data) ?? []
        if (step) note(step.toLowerCase())
        return write.call(this, data, ...rest)
      }
      await untilPinged()
      await (client.call?.bind(client) ?? ((...it) => client.sendCommand(it)))(
        'CLIENT',
        'KILL',
        'TYPE',
        'normal',
      )
      await until(() => seen.size >= 3)
      await cache.close()
      await closeClient(client)
      console.log([...seen].toSorted().join('\n'))
    }
    const DESCRIPTION = JSON.stringify({ client: library, topology: 'single', ports: [server.port] })
    t.deepEqual(await outputOf(script, { env: { ...process.env, DESCRIPTION } }), [
      'onError in undefined',
      'ping in undefined',
      'tracking in undefined',
    ])
  })
}
