import { readdirSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import test from 'ava'
import { outputOf, runNode } from '../helpers/child.mjs'
import { hostToolTest } from '../helpers/engine.mjs'

const require = createRequire(import.meta.url)

const CLASSES = [
  'fast-ttl-cache',
  'in-memoriam',
  'js-ttl',
  'memory-cache2',
  'node-cache',
  'node-ttl',
  'nodecache.js',
  'receptacle',
  'reminisce',
  'timehash',
  'timemap',
]
const NAMED = {
  'defer-map': ['DeferMap'],
  'expiring-map': ['ExpiringMap'],
  'memory-cache-node': ['MemoryCache'],
  timestore: ['TSV_SYMBOL', 'TimeStore', 'tSv'],
}
const NEED_NODE = ['js-ttl', 'node-cache', 'node-ttl', 'timemap', 'timestore']
const NAMES = [...CLASSES, ...Object.keys(NAMED)]

test('compat/ holds the fifteen modules and nothing else', (t) => {
  const files = readdirSync(new URL('../../lib/compat', import.meta.url))
  t.deepEqual(files.sort(), NAMES.map((name) => `${name}.ts`).sort())
})

for (const name of CLASSES) {
  test(`${name} is its class, to require and to import`, async (t) => {
    const required = require(`memory-cache-rs/compat/${name}`)
    t.true(new required() instanceof required)
    t.is((await import(`memory-cache-rs/compat/${name}`)).default, required)
  })
}

for (const [name, exported] of Object.entries(NAMED)) {
  test(`${name} has named exports, to require and to import`, async (t) => {
    const required = require(`memory-cache-rs/compat/${name}`)
    const imported = await import(`memory-cache-rs/compat/${name}`)
    t.deepEqual(Object.keys(required).sort(), exported)
    for (const member of exported) t.is(imported[member], required[member])
  })
}

test('fast-ttl-cache is also its own default', (t) => {
  const FastTTLCache = require('memory-cache-rs/compat/fast-ttl-cache')
  t.is(FastTTLCache.default, FastTTLCache)
})

test('the main entry point loads no compat module, nor ms or lodash', async (t) => {
  const loaded = await outputOf(() => {
    const { relative } = require('node:path')
    require('memory-cache-rs')
    for (const file of Object.keys(require.cache)) console.log(relative('.', file))
  })
  t.true(loaded.includes(join('dist', 'index.js')))
  t.deepEqual(
    loaded.filter((file) => /^dist.compat|node_modules.(ms|lodash)\b/.test(file)),
    [],
  )
})

test('only the modules whose originals needed Node add a built-in to those of the main entry point', async (t) => {
  const lines = await outputOf(
    () => {
      const Module = require('node:module')
      require('memory-cache-rs')
      const known = new Set(Object.keys(require.cache))
      const { require: load } = Module.prototype
      let name
      Module.prototype.require = function (id) {
        // lodash asks for `util` only where it can have it.
        if (Module.isBuiltin(id) && !this.filename.includes('lodash')) console.log(name)
        return load.call(this, id)
      }
      for (name of process.env.NAMES.split(' ')) {
        require(`memory-cache-rs/compat/${name}`)
        for (const file of Object.keys(require.cache)) if (!known.has(file)) delete require.cache[file]
      }
    },
    { env: { ...process.env, NAMES: NAMES.join(' ') } },
  )
  t.deepEqual([...new Set(lines)].sort(), NEED_NODE)
})

hostToolTest('the types serve CommonJS and ES modules', async (t) => {
  const files = ['cts', 'mts'].map((extension) => `__test__/compat/helpers/types.${extension}`)
  const flags = ['--ignoreConfig', '--noEmit', '--strict', '--module', 'node18', '--types', 'node']
  t.like(await runNode(['node_modules/typescript/bin/tsc', ...flags, ...files]), { stdout: '', code: 0 })
})
