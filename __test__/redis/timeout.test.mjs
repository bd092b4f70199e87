// The `timeout` of `connect` counts only time in which Redis owes an answer.

import { setImmediate } from 'node:timers/promises'
import { TIMERS, block, fakeClock, until } from '../helpers/time.mjs'
import { catchUp, setUp, startRedis, test } from './setup.mjs'

const INTERVALS = { toFake: ['setInterval', 'clearInterval'] }

/** The event loop polls between two immediates. */
const readSockets = () => setImmediate().then(() => setImmediate())

/** Lets `ms` pass on the clock, slowly enough for `wire` to answer each ping. */
async function passWithPings(clock, wire, ms) {
  const pongs = () => wire.replies.text.split('PONG').length
  for (let passed = 0; passed < ms; passed += 1000) {
    const before = pongs()
    await readSockets()
    clock.tick(1000)
    await until(() => pongs() > before)
  }
}

/** A provider that answers the user's client at once, and the cache when `answer` is called. */
function slowProvider() {
  const provider = {
    type: 'async-credentials-provider',
    calls: 0,
    credentials: async () =>
      ++provider.calls === 1 ? {} : new Promise((resolve) => (provider.answer = resolve)),
  }
  return provider
}

/** Not a URL, since one with credentials would replace the provider. */
const providedBy = (credentialsProvider, { port }) => ({
  url: undefined,
  socket: { host: '127.0.0.1', port },
  credentialsProvider,
})

for (const timeout of [2000, 100]) {
  test(`a call has all of ${timeout} ms, whenever it starts`, async (t) => {
    const clock = fakeClock(t, INTERVALS)
    const { cache, wire, errors } = await setUp(t, { timeout })
    await catchUp(cache)
    clock.tick(timeout / 10)
    wire().replies.hold()
    const reading = cache.get('k')
    clock.tick(timeout - 1)
    wire().replies.release()
    t.is(await reading, undefined)
    t.deepEqual(errors, [])
  })
}

test('time before the command is written does not count', async (t) => {
  const clock = fakeClock(t, INTERVALS)
  const { cache, wire } = await setUp(t, { timeout: 2000 })
  wire().replies.hold()
  const writing = cache.set('k', 1)
  clock.tick(1500)
  await until(() => wire().replies.heldText.includes('OK'))
  clock.tick(1999)
  wire().replies.release()
  await t.notThrowsAsync(writing)
})

test('an answer that came in time, while the event loop was blocked, is read before the verdict', async (t) => {
  const clock = fakeClock(t, INTERVALS)
  const { cache, wire, errors } = await setUp(t, { timeout: 80 })
  wire().replies.hold()
  const writing = cache.set('k', 1)
  await until(() => wire().replies.heldText.includes('OK'))
  clock.tick(79)
  wire().replies.release()
  block(30)
  clock.tick(1)
  await writing
  await readSockets()
  t.deepEqual(errors, [])
})

test('the wait for a client that is in a blocking command does not count', async (t) => {
  const clock = fakeClock(t, INTERVALS)
  const { admin, client, wire, open } = await setUp(t)
  const first = wire()
  const popped = client.blPop('jobs', 0)
  const opening = open({ client, timeout: 2000 })
  // The answer to CLIENT GETREDIR, after which the new link has nothing to ask.
  await until(() => wire() !== first && wire().replies.text.endsWith('\n:0\r\n'))
  await passWithPings(clock, wire(), 5000)
  await admin.lPush('jobs', 'job')
  await popped
  t.is(await (await opening).cache.fetch('k', () => 1), 1)
})

test('the wait for credentials does not count', async (t) => {
  const clock = fakeClock(t, INTERVALS)
  const { server, connectClient, open } = await startRedis(t)
  const provider = slowProvider()
  const opening = open({ client: await connectClient(providedBy(provider, server)), timeout: 2000 })
  await until(() => provider.answer)
  clock.tick(10_000)
  provider.answer({})
  t.is(await (await opening).cache.fetch('k', () => 1), 1)
})

test('credentials that never come, or a client that never answers, fail connect after 30 s', async (t) => {
  const { server, admin, connectClient, open } = await startRedis(t)
  const provider = slowProvider()
  const [slow, blocked] = [await connectClient(providedBy(provider, server)), await connectClient()]
  blocked.blPop('jobs', 0).catch(() => {})
  const clock = fakeClock(t, { toFake: TIMERS })
  const failures = Promise.all([
    t.throwsAsync(open({ client: blocked }), { message: /: client gave no answer in 30000 ms$/ }),
    t.throwsAsync(open({ client: slow }), { message: /: credentialsProvider gave no answer in 30000 ms$/ }),
  ])
  await until(() => provider.answer)
  // The cache asks `blocked` once its own link has answered, and Redis leaves that question in its buffer.
  await until(async () => (await admin.clientList()).some(({ cmd, qbuf }) => cmd === 'blpop' && qbuf > 0))
  clock.tick(30_000)
  await failures
})
