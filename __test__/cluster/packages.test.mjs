// Under node:cluster, with the real packages. pm2 is in the host tests.

import test from 'ava'
import { runNode } from '../helpers/child.mjs'
import { directoryOf } from './helpers.mjs'

async function check(t, args, stdout) {
  t.like(await runNode(args), { code: 0, stdout, stderr: '' })
}

test('the limit of express-rate-limit holds exactly across four workers', (t) =>
  check(t, ['examples/cluster-rate-limit.js'], '4 workers served 100 requests and refused 100\n'))

test('a login of express-session survives a restart', (t) =>
  check(t, ['examples/cluster-sessions.js'], 'After a restart: ada\nAfter logging out: nobody\n'))

test('cache-manager shares loads, deletes and clears across workers', (t) =>
  check(t, ['__test__/cluster/cache-manager-workers.js', directoryOf(t)], '1,1,2,2,1,1\n'))
