import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { RateLimitStore, SessionStore } from 'memory-cache-rs/express'
import { outputOf, runNode } from '../helpers/child.mjs'
import { hostToolTest } from '../helpers/engine.mjs'

const TSC =
  'node_modules/typescript/bin/tsc --ignoreConfig --noEmit --strict --module node18 --types node'.split(' ')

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
      if (!/^express/.test(name)) return load.call(this, name)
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

hostToolTest('the frameworks’ types accept the stores, on every cache', async (t) => {
  t.like(await runNode([...TSC, '--skipLibCheck', '__test__/express/usage.mts']), { code: 0, stdout: '' })
})

hostToolTest('the types need neither framework', async (t) => {
  const { code, stdout } = await runNode([...TSC, '--skipLibCheck', '--listFiles', 'dist/express/index.d.ts'])
  t.is(code, 0, stdout)
  t.regex(stdout, /session-store\.d\.ts/)
  t.notRegex(stdout, /node_modules\/(@types\/)?express/)
})
