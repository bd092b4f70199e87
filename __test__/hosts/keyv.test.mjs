// Keyv 6 needs Node 22.19 or later, so its tests run here. Keyv 5 runs the same files in `npm run test:keyv`.

import test from 'ava'
import { root } from '../helpers/child.mjs'
import { nodes } from './runtimes.js'
import { devTool, hostTool, run } from './sandbox.mjs'

test('Keyv 6 passes the compliance suite, and answers as it does on a Map', async (t) => {
  const args = [
    devTool('vitest/vitest.mjs'),
    'run',
    '--config',
    '__test__/keyv/vitest.config.mjs',
    '--reporter=verbose',
  ]
  const env = { KEYV_PACKAGE: hostTool('keyv-6/dist/index.mjs'), NO_COLOR: '1' }
  const { stdout } = await run(nodes.find(({ name }) => name === 'Node 22').path, args, { cwd: root, env })
  t.regex(stdout, /✓.* Keyv 6 on its own cache/)
})
