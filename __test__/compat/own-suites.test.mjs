// The originals that ship their tests, which run here from node_modules.

import { join } from 'node:path'
import test from 'ava'
import { root, runNode } from '../helpers/child.mjs'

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

test("memory-cache-node's tests pass, but for those that wait on real time or count clearInterval calls", async (t) => {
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
})
