// The process is frozen or blocked, so that no timer notices the silence of the connection.

import { BRIEF, HOUR, lapse, startLoad } from '../contract/helpers.mjs'
import { block, fakeClock, until } from '../helpers/time.mjs'
import { untilCopied } from '../helpers/redis-fleet.mjs'
import { FAMILIES, start } from './behind-proxy.mjs'
import { test } from './setup.mjs'

const TIMEOUT = 100
const BOUND = 1.5 * TIMEOUT

/** A cache with a copy of `k`, whose deletion Redis has announced in vain. */
async function startOutdated(t, library, options) {
  fakeClock(t, { toFake: ['setInterval', 'clearInterval'] })
  const started = await start(t, library)
  const opened = await started.open({ timeout: TIMEOUT, ...options })
  await opened.cache.set('k', 'old')
  await untilCopied(opened.cache, 'k', 'old')
  const pipes = started.proxy.connections.map(({ replies }) => replies)
  for (const pipe of pipes) pipe.hold()
  await started.admin('DEL', 'k')
  return { ...started, ...opened, pipes, release: () => pipes.forEach((pipe) => pipe.release()) }
}

for (const library of FAMILIES) {
  test(`${library}: no call is answered by a copy after a freeze, until Redis has answered`, async (t) => {
    const { cache, errors, release } = await startOutdated(t, library)
    block(BOUND)
    const calls = [cache.get('k'), cache.getMany(['k']), cache.has('k'), cache.fetch('k', () => 'new')]
    release()
    t.deepEqual(await Promise.all(calls), [undefined, [undefined], false, 'new'])
    await untilCopied(cache, 'k', 'new')
    t.deepEqual(errors, [])
  })
}

test('nor is a copy that was a hit just before the freeze, in the same turn', async (t) => {
  const { cache, release } = await startOutdated(t, 'redis', { timeout: 1000 })
  const before = cache.get('k')
  block(1500)
  const after = cache.get('k')
  release()
  t.deepEqual([await before, await after], ['old', undefined])
})

test('an answer that waited in the socket is not news, and a later call does not share it', async (t) => {
  const { cache, admin, pipes, release } = await startOutdated(t, 'redis')
  await admin('SET', 'other', '"old"')
  const early = cache.get('other')
  await until(() => pipes.at(-1).heldText.includes('old'))
  const answer = pipes.at(-1).heldText.replace(/^.*?\nk\r\n/s, '')
  await admin('SET', 'other', '"new"')
  await until(() => pipes.at(-1).heldText.includes('other'))
  block(BOUND)
  const late = cache.get('other')
  pipes.at(-1).replaceHeld(answer)
  pipes.at(-1).hold()
  t.is(await early, 'old')
  const reading = cache.get('k')
  release()
  t.deepEqual([await late, await reading], ['new', undefined])
})

test('untrackedTtl counts from when the silence should have been noticed', async (t) => {
  for (const [untrackedTtl, size] of [
    [HOUR, 1],
    [BOUND, 0],
  ]) {
    const { open, server } = await start(t, 'redis')
    const clock = fakeClock(t, { toFake: ['setInterval', 'clearInterval'] })
    const { cache, errors } = await open({ timeout: TIMEOUT, untrackedTtl })
    await cache.fetch('k', () => 1)
    block(2 * BOUND)
    await server.kill()
    await until(() => errors.length > 0)
    t.is(cache.stats().size, size)
    clock.uninstall()
  }
})

const silences = {
  'a freeze': () => block(BOUND),
  'a lost connection': ({ server, errors }) => server.kill().then(() => until(() => errors.length > 1)),
}

for (const [name, fallSilent] of Object.entries(silences)) {
  test(`a stale value that was at hand is not served after ${name}`, async (t) => {
    fakeClock(t, { toFake: ['setInterval', 'clearInterval'] })
    const { open, proxy, server } = await start(t, 'redis')
    const { cache, errors } = await open({ timeout: TIMEOUT, staleIfError: HOUR })
    await cache.set('k', 'stale', BRIEF)
    await lapse()
    const load = await startLoad(cache, 'k', { timeout: HOUR })
    await until(async () => (await cache.fetch('k', load, { timeout: 50 }).catch(() => {})) === 'stale')
    proxy.connections.at(-1).requests.hold()
    await fallSilent({ server, errors })
    await t.throwsAsync(cache.fetch('k', load, { timeout: 50 }), { name: 'TimeoutError' })
  })
}
