import { promisify } from 'node:util'
import test from 'ava'
import express from 'express'
import session from 'express-session'
import { TtlCache } from 'memory-cache-rs'
import { SessionStore } from 'memory-cache-rs/express'
import { HOUR, gatedLoader, hoursLeft, range } from '../contract/helpers.mjs'
import { testAll, testRedis, testSharing, testSynchronous } from '../helpers/caches.mjs'
import { fakeClock } from '../helpers/time.mjs'
import { serve } from './helpers.mjs'

const call = (store, name, ...args) => promisify(store[name]).call(store, ...args)

const lasting = (hours, data) => ({ ...data, cookie: { expires: new Date(Date.now() + hours * HOUR) } })

const asJson = (value) => JSON.parse(JSON.stringify(value))

/** Gives `visit(path)`, for a browser that has logged in. A visit of /slow/… goes on when `slow` is resolved. */
async function logIn(t, store) {
  const slow = gatedLoader()
  const save = (request) => call(request.session, 'save')
  const settings = { secret: 'secret', rolling: true, resave: false, saveUninitialized: false }
  const app = express()
    .use(session({ ...settings, store, cookie: { maxAge: HOUR } }))
    .use('/slow', (request, response, next) => slow().then(() => next()))
    .get('/login', async (request, response) => {
      await call(request.session, 'regenerate')
      response.send((request.session.user = 'ada'))
    })
    .get('/rename', (request, response) => response.send((request.session.user = 'grace')))
    .get('/logout', (request, response) => request.session.destroy(() => response.end()))
    .get('/expire', (request, response) => ((request.session.cookie.maxAge = 0), response.end()))
    .get('{/slow}/save', (request, response) => save(request).then(() => response.end()))
    .get('{/slow}/user', (request, response) => response.send(request.session.user ?? 'nobody'))
  const url = await serve(t, app)
  const login = await fetch(`${url}/login`)
  await login.text()
  const cookie = login.headers.get('set-cookie').split(';')[0]
  return { slow, visit: async (path) => (await fetch(url + path, { headers: { cookie } })).text() }
}

testAll('a slow request undoes neither a change nor a logout', async (t, { open }) => {
  const store = new SessionStore(await open())
  for (const [path, user] of Object.entries({
    '/rename': 'grace',
    '/logout': 'nobody',
    '/expire': 'nobody',
  })) {
    const { visit, slow } = await logIn(t, store)
    const late = visit('/slow/user')
    await slow.started
    await visit(path)
    slow.resolve()
    t.deepEqual([await late, await visit('/user')], ['ada', user], path)
  }
})

test('with rolling, an active user stays logged in, also through a save, and an idle one does not', async (t) => {
  const clock = fakeClock(t, { now: Date.now(), toFake: ['Date'] })
  const { visit } = await logIn(t, new SessionStore(new TtlCache()))
  for (const path of ['/user', '/user', '/save', '/user', '/save']) {
    clock.tick(0.9 * HOUR)
    await visit(path)
  }
  t.is(await visit('/user'), 'ada')
  clock.tick(HOUR + 1)
  t.is(await visit('/user'), 'nobody')
})

test('a request that saves after its own cookie has ended does not log an active user out', async (t) => {
  const clock = fakeClock(t, { now: Date.now(), toFake: ['Date'] })
  const { visit, slow } = await logIn(t, new SessionStore(new TtlCache()))
  clock.tick(0.9 * HOUR)
  const late = visit('/slow/save')
  await slow.started
  await visit('/user')
  clock.tick(0.2 * HOUR)
  slow.resolve()
  await late
  t.is(await visit('/user'), 'ada')
})

testAll('a session is JSON under the prefix, and each reader has a copy', async (t, { open }) => {
  const [cache, data] = [await open(), lasting(1, { at: new Date(5), cart: [] })]
  const store = new SessionStore(cache)
  t.true(store instanceof session.Store)
  t.is(await call(store, 'get', 'id'), null)
  await call(store, 'set', 'id', data)
  t.is(await cache.get('session:id'), JSON.stringify(data))
  ;(await call(store, 'get', 'id')).cart.push(1)
  t.deepEqual(await call(store, 'get', 'id'), asJson(data))
  t.true((await call(store, 'load', 'id')).cookie instanceof session.Cookie)
  await call(store, 'destroy', 'id')
  t.false(await cache.has('session:id'))
})

testAll('a session lasts as long as its cookie, or else for the cache’s ttl', async (t, { open }) => {
  const cache = await open({ ttl: 24 * HOUR })
  const store = new SessionStore(cache, { prefix: '' })
  for (const name of ['set', 'touch']) {
    for (const [data, hours] of [
      [lasting(2), 2],
      [asJson(lasting(3)), 3],
      [{ cookie: { expires: null } }, 24],
      [{ cookie: { expires: false } }, 24],
      [{}, 24],
      [lasting(-1), NaN],
    ]) {
      await call(store, 'set', 'id', lasting(9))
      await call(store, name, 'id', data)
      t.is(await hoursLeft(cache, 'id'), hours, name)
    }
  }
})

testAll('touch stores the new cookie and nothing else, and makes no session', async (t, { open }) => {
  const [store, renewed] = [new SessionStore(await open()), lasting(2, { user: 'outdated' })]
  await call(store, 'set', 'id', lasting(1, { user: 'ada' }))
  for (const id of ['id', 'missing']) await call(store, 'touch', id, renewed)
  t.deepEqual(await call(store, 'get', 'id'), asJson({ ...renewed, user: 'ada' }))
  t.is(await call(store, 'get', 'missing'), null)
})

testSharing('touches never undo a logout through another handle', async (t, { handles, settle }) => {
  const [a, b] = (await handles(2)).map((cache) => new SessionStore(cache))
  await call(a, 'set', 'id', lasting(1))
  await call(a, 'get', 'id')
  await Promise.all([...range(10, () => call(a, 'touch', 'id', lasting(2))), call(b, 'destroy', 'id')])
  await settle()
  t.is(await call(a, 'get', 'id'), null)
})

testAll('clear keeps to the prefix', async (t, { open }) => {
  const cache = await open()
  const stores = [new SessionStore(cache), new SessionStore(cache, { prefix: 'admin:' })]
  for (const store of stores) await call(store, 'set', 'id', lasting(1))
  await call(stores[0], 'clear')
  t.deepEqual([await cache.has('session:id'), await cache.has('admin:id')], [false, true])
})

testSynchronous('all and length cover the sessions under the prefix', async (t, { open }) => {
  const store = new SessionStore((await open()).set('other', 1))
  for (const user of ['ada', 'grace']) await call(store, 'set', `id of ${user}`, { user })
  const all = (await call(store, 'all')).sort((a, b) => a.user.localeCompare(b.user))
  t.deepEqual(all, [{ user: 'ada' }, { user: 'grace' }])
  t.deepEqual([all[0].id, await call(store, 'length')], ['id of ada', 2])
})

testRedis('there is no all or length', async (t, { open }) => {
  const store = new SessionStore(await open())
  t.false('all' in store || 'length' in store)
})

testSharing('an error goes to the callback, which may be left out', async (t, { open }) => {
  const cache = await open()
  const store = new SessionStore(cache)
  await call(store, 'set', 'id', { user: 'ada' })
  await t.throwsAsync(call(store, 'set', 'id', { id: 1n }), { instanceOf: TypeError })
  t.deepEqual(await call(store, 'get', 'id'), { user: 'ada' })
  await cache.close()
  for (const [name, ...args] of [
    ['get', 'id'],
    ['set', 'id', {}],
    ['touch', 'id', {}],
    ['destroy', 'id'],
    ['clear'],
  ]) {
    store[name](...args)
    await t.throwsAsync(call(store, name, ...args), { message: /is closed/ })
  }
})

testAll('an invalid lifetime counts as none, as in express-session’s own store', async (t, { open }) => {
  const cache = await open({ ttl: 24 * HOUR })
  const store = new SessionStore(cache, { prefix: '' })
  for (const name of ['set', 'touch']) {
    for (const maxAge of [NaN, Infinity, Number.MAX_SAFE_INTEGER]) {
      await call(store, 'set', 'id', lasting(9, { user: 'ada' }))
      const loaded = await call(store, 'load', 'id')
      loaded.cookie.maxAge = maxAge
      await call(store, name, 'id', loaded)
      t.like(await call(store, 'get', 'id'), { user: 'ada', cookie: { expires: null } })
      t.is(await hoursLeft(cache, 'id'), 24)
    }
  }
})

testRedis('a session of connect-redis is read and renewed, and is saved as a string', async (t, place) => {
  const { prefix, send } = place.redis
  for (const options of [{}, { clone: false }, { staleIfError: HOUR, serializer: JSON }]) {
    const cache = await place.open(options)
    const store = new SessionStore(cache, { prefix: 'sess:' })
    const data = asJson({ user: 'ada', cookie: new session.Cookie({ maxAge: HOUR }) })
    await send('SET', `${prefix}sess:id`, JSON.stringify(data), 'EX', '600')
    t.deepEqual(await call(store, 'get', 'id'), data)
    const loaded = await call(store, 'load', 'id')
    await call(store, 'touch', 'id', loaded.touch())
    t.is(await hoursLeft(cache, 'sess:id'), 1)
    loaded.cookie.maxAge = 2 * HOUR
    await call(store, 'touch', 'id', loaded)
    t.is(await cache.get('sess:id'), JSON.stringify({ user: 'ada', cookie: loaded.cookie }))
  }
})

testRedis('a request that only reads renews its session without sending it', async (t, { open, redis }) => {
  for (const window of [0, 5]) {
    const cache = await open({ staleIfError: window * HOUR })
    const store = new SessionStore(cache, { prefix: '' })
    // As stored 50 minutes ago.
    const cookie = { ...asJson(new session.Cookie({ maxAge: HOUR / 6 })), originalMaxAge: HOUR }
    await call(store, 'set', 'id', { cookie })
    const stored = await redis.send('GET', `${redis.prefix}id`)
    await call(store, 'touch', 'id', (await call(store, 'load', 'id')).touch())
    t.is(await redis.send('GET', `${redis.prefix}id`), stored)
    t.is(await hoursLeft(cache, 'id'), 1)
    t.is(Math.round((await call(store, 'load', 'id')).cookie.maxAge / HOUR), 1)
  }
})

testRedis(
  'a user goes on browsing while Redis is full, or refuses all writes',
  async (t, { open, redis }) => {
    const errors = []
    const cache = await open({ onError: ({ message }) => errors.push(message) })
    const store = new SessionStore(cache, { prefix: '' })
    const cookie = { ...asJson(new session.Cookie({ maxAge: HOUR / 6 })), originalMaxAge: HOUR }
    for (const id of ['full', 'refusing']) await call(store, 'set', id, { cookie })
    const browse = async (id) => call(store, 'touch', id, (await call(store, 'load', id)).touch())
    await redis.configure('maxmemory', 1)
    await browse('full')
    t.deepEqual([await hoursLeft(cache, 'full'), errors], [1, []])
    await redis.configure('min-replicas-to-write', 9)
    await browse('refusing')
    t.regex(errors.join(), /NOREPLICAS/)
  },
)
