// The originals that ship their tests, which run here from node_modules.

import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import test from 'ava'
import { root, runNode } from '../helpers/child.mjs'
import { hostToolTest } from '../helpers/engine.mjs'

const helper = (name) => join(root, '__test__/compat/helpers', name)

test("node-ttl's tests pass", async (t) => {
  const { stdout } = await runNode([
    'node_modules/mocha/bin/mocha.js',
    '--reporter=json',
    '--timeout=0',
    `--require=${helper('node-ttl-stand-in.js')}`,
    'node_modules/node-ttl/test/test.js',
  ])
  t.like(JSON.parse(stdout), { failures: [], stats: { passes: 21, failures: 0 } })
})

hostToolTest(
  "memory-cache-node's tests pass, but for those that wait on real time or count clearInterval calls",
  async (t) => {
    const config = {
      rootDir: join(root, 'node_modules/memory-cache-node/lib'),
      haste: { retainAllFiles: true },
      testPathIgnorePatterns: [],
      transform: {},
      moduleNameMapper: { '^\\./MemoryCache$': helper('memory-cache-node-stand-in.js') },
    }
    const { stdout } = await runNode([
      'node_modules/jest/bin/jest.js',
      '--json',
      `--config=${JSON.stringify(config)}`,
      '--testNamePattern=^(?!.*(deleteExpiredItems|expiration check timer))',
    ])
    t.like(JSON.parse(stdout), { numFailedTests: 0, numPassedTests: 28, numPendingTests: 4 })
  },
)

hostToolTest("node-cache's test of its types passes", async (t) => {
  const folder = await mkdtemp(join(tmpdir(), 'node-cache-types-'))
  t.teardown(() => rm(folder, { recursive: true }))
  const source = await readFile(
    join(root, 'node_modules/node-cache/_src/test/typedefinition_test.ts'),
    'utf8',
  )
  const ours = JSON.stringify(join(root, 'dist/compat/node-cache.js'))
  t.true(source.includes('require("../../")'))
  await writeFile(join(folder, 'test.cts'), source.replace('"../../"', ours))
  // It uses variables that it never assigns, so it cannot be strict.
  const flags = ['--ignoreConfig', '--noEmit', '--strict', 'false', '--module', 'node18', '--types', 'node']
  const result = await runNode(['node_modules/typescript/bin/tsc', ...flags, join(folder, 'test.cts')])
  t.like(result, { stdout: '', code: 0 })
})
