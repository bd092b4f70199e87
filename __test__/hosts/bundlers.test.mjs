import fs from 'node:fs'
import vm from 'node:vm'
import test from 'ava'
import { esbuild, webpack } from './bundle.mjs'
import { app, folderWith, node, tourOn } from './sandbox.mjs'

/** The settings that keep the addon are those in docs/platforms.md. */
const external = { external: ['memory-cache'] }
const externals = { externals: [/^memory-cache(\/|$)/], externalsType: 'commonjs' }

for (const [name, bundle, entry, options, keepingAddon] of [
  ['esbuild', esbuild, 'main.js', { platform: 'node' }, external],
  [
    'esbuild to an ES module',
    esbuild,
    'main.mjs',
    { platform: 'node', format: 'esm', minify: true },
    external,
  ],
  ['webpack', webpack, 'main.js', { target: 'node' }, externals],
]) {
  test.serial(`${name} needs no setting, and the bundle warns once`, async (t) => {
    const { stdout, stderr } = await node([await bundle(entry, folderWith(), options)])
    t.deepEqual(JSON.parse(stdout), tourOn('portable'))
    t.is(stderr.match(/Warning/g).length, 1)
    t.regex(stderr, /inside a bundle.*Mark the package as external/)
  })

  test.serial(`${name} keeps the addon when the package is external`, async (t) => {
    const { stdout, stderr } = await node([
      await bundle(entry, folderWith({}, app), { ...options, ...keepingAddon }),
    ])
    t.deepEqual([JSON.parse(stdout), stderr], [tourOn('native'), ''])
  })
}

test.serial('a bundle for no platform runs with only the globals of an edge runtime', async (t) => {
  const source = "globalThis.report = require('../tour.js')(require('memory-cache'))"
  const folder = folderWith({ 'edge.js': source }, app)
  const options = { platform: 'neutral', format: 'iife', conditions: ['workerd', 'worker', 'browser'] }
  const globals = {
    setTimeout,
    clearTimeout,
    queueMicrotask,
    TextDecoder,
    WeakRef: undefined,
    FinalizationRegistry: undefined,
  }
  vm.runInNewContext(fs.readFileSync(await esbuild(`${folder}/edge.js`, folder, options), 'utf8'), globals)
  t.deepEqual(structuredClone(await globals.report), tourOn('portable', { contexts: false }))
})
