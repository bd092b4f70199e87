import path from 'node:path'
import fs from 'node:fs'
import test from 'ava'
import { bun, nodes, oldestNode } from './runtimes.js'
import { app, devTool, folderWith, run, subpaths, tourOn } from './sandbox.mjs'

/** memory-cache's own tests, with the installed package where they look for theirs. */
const original = folderWith(
  {
    'test.js': fs.readFileSync(devTool('memory-cache/test.js'), 'utf8'),
    'index.js': "module.exports = require('memory-cache')",
  },
  app,
)

for (const runtime of [oldestNode, ...nodes, bun]) {
  for (const engine of ['native', 'portable']) {
    const env = { MEMORY_CACHE_RS_ENGINE: engine === 'native' ? '' : engine }

    test.serial(`${runtime.name} runs the ${engine} engine from require and import`, async (t) => {
      for (const main of ['main.js', 'main.mjs']) {
        const { stdout, stderr } = await run(runtime.path, [main], { env })
        t.deepEqual([JSON.parse(stdout), stderr], [tourOn(engine), ''])
      }
    })

    test.serial(`${runtime.name} passes memory-cache's own tests on the ${engine} engine`, async (t) => {
      const mocha = [devTool('mocha/bin/mocha.js'), '--timeout=0', path.join(original, 'test.js')]
      const { stdout } = await run(runtime.path, mocha, {
        env: { MEMORY_CACHE_RS_ENGINE: engine, NODE_PATH: devTool('') },
      })
      t.regex(stdout, /\b88 passing/)
    })
  }

  test.serial(`${runtime.name} loads every entry point, and runs what needs the addon`, async (t) => {
    const names = subpaths.map((subpath) => `memory-cache${subpath}`)
    t.deepEqual(await run(runtime.path, ['entry-points.mjs', ...names]), { stdout: 'native\n', stderr: '' })
  })
}

test.serial('a SharedCache on Bun holds the objects that only Bun clones', async (t) => {
  const program = `
    const { SharedCache } = require('memory-cache/shared')
    const blob = new Blob(['text'])
    const value = [blob, new DOMException('why', 'AbortError'), require('node:crypto').createSecretKey('key'), blob]
    const [copy, error, key, again] = new SharedCache('bun').set('value', value).get('value')
    console.log(await copy.text(), error.name, key.export().toString(), again === copy)`
  t.is((await run(bun.path, ['-e', program])).stdout, 'text AbortError key true\n')
})
