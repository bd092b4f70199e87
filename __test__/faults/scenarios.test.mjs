// The quick form of each scenario of `npm run stress`. Its assertions are in stress/programs/.

import { spawnSync } from 'node:child_process'
import test from 'ava'
import { runScenario, scenarios } from '../../stress/scenarios.js'

const canRun = (name) =>
  process.platform === 'linux' && (name !== 'valgrind' || spawnSync('valgrind', ['--version']).status === 0)

for (const [name, { claim }] of Object.entries(scenarios)) {
  const declare = canRun(name) ? test : test.skip
  declare(`${name}: ${claim}`, async (t) => {
    // Longer than the scenario's own limit, which also ends its process.
    t.timeout(6 * 60_000)
    await t.notThrowsAsync(runScenario(name, 'quick'))
  })
}
