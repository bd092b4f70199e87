import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { RateLimitStore, SessionStore } from 'memory-cache-rs/express'
import { outputOf } from '../helpers/child.mjs'

test('a wrong cache or option is an error that names it', (t) => {
  for (const Store of [SessionStore, RateLimitStore]) {
    for (const cache of [undefined, null, new Map(), Promise.resolve(new TtlCache()), { max: 1 }]) {
      t.throws(() => new Store(cache), { instanceOf: TypeError, message: /^cache must be a TtlCache/ })
    }
    t.throws(() => new Store(new TtlCache(), { prefix: 1 }), { instanceOf: TypeError, message: /^prefix/ })
    t.throws(() => new Store(new TtlCache(), { ttl: 1 }), { instanceOf: TypeError, message: /"ttl"/ })
  }
})

test('only SessionStore needs express-session, and no other entry point asks for a framework', async (t) => {
  const lines = await outputOf(async () => {
    const { prototype } = require('node:module')
    const load = prototype.require
    prototype.require = function (name) {
      if (!name.startsWith('express')) return load.call(this, name)
      console.log(`asked for ${name}`)
      throw new Error('not installed')
    }
    for (const subpath of ['shared', 'cluster', 'redis', 'keyv']) require(`memory-cache-rs/${subpath}`)
    const cache = new (require('memory-cache-rs').TtlCache)()
    console.log('loaded the others')
    const { RateLimitStore, SessionStore } = require('memory-cache-rs/express')
    console.log(`${(await new RateLimitStore(cache).increment('client')).totalHits} hit`)
    await (async () => new SessionStore(cache))().catch(({ message }) => console.log(message))
  })
  t.deepEqual(lines, [
    'loaded the others',
    'asked for express-session',
    '1 hit',
    'SessionStore needs the express-session package',
  ])
})
