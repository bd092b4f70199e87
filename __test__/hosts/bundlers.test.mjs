import fs from 'node:fs'
import path from 'node:path'
import vm from 'node:vm'
import test from 'ava'
import { esbuild, webpack } from './bundle.mjs'
import { app, folderWith, node, tourOn } from './sandbox.mjs'
import { copyOfApp, usePlatformPackage } from './projects.mjs'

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
  test.serial(`${name} needs no setting, and the bundle finds the installed addon`, async (t) => {
    const { stdout, stderr } = await node([await bundle(entry, folderWith({}, app), options)], {
      cwd: folderWith(),
    })
    t.deepEqual([JSON.parse(stdout), stderr], [tourOn('native'), ''])
  })

  test.serial(`${name} warns once if the package is only in the working directory`, async (t) => {
    const { stdout, stderr } = await node([await bundle(entry, folderWith(), options)], { cwd: app })
    t.deepEqual(JSON.parse(stdout), tourOn('portable'))
    t.is(stderr.match(/Warning/g).length, 1)
    t.regex(stderr, /inside a bundle, and no installed copy .*Mark the package as external/)
  })

  test.serial(`${name} keeps the addon when the package is external`, async (t) => {
    const { stdout, stderr } = await node([
      await bundle(entry, folderWith({}, app), { ...options, ...keepingAddon }),
    ])
    t.deepEqual([JSON.parse(stdout), stderr], [tourOn('native'), ''])
  })
}

test.serial('a bundle finds a platform package, and runs what needs the addon', async (t) => {
  const cwd = usePlatformPackage(copyOfApp())
  const bundle = await esbuild('deployed.js', cwd, { platform: 'node' })
  t.deepEqual(await node([bundle], { cwd }), { stdout: 'native saved shared\n', stderr: '' })
})

for (const [title, changes, warning] of [
  [
    'another version',
    { version: '9.9.9' },
    /made from version .*, and version 9\.9\.9 is installed\. Bundle it/,
  ],
  ['the original memory-cache', { name: 'memory-cache' }, /no installed copy/],
]) {
  test.serial(`a bundle takes no addon from ${title}`, async (t) => {
    const cwd = copyOfApp()
    const manifest = path.join(cwd, 'node_modules/memory-cache/package.json')
    fs.writeFileSync(manifest, JSON.stringify({ ...JSON.parse(fs.readFileSync(manifest)), ...changes }))
    const { stdout, stderr } = await node([await esbuild('main.js', cwd, { platform: 'node' })], { cwd })
    t.deepEqual(JSON.parse(stdout), tourOn('portable'))
    t.regex(stderr, warning)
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
