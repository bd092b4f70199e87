// npm run test:redis [SETUP]...
// Runs the behaviour suite on RedisCache in those set-ups, or in all. It shows the output only of one that fails.

import { runNode } from '../../helpers/child.mjs'
import { SETUPS, nameOf, setupNamed } from '../../helpers/redis-setups.mjs'

/** The suite spends much of its time waiting for leases and TTLs. */
const AT_ONCE = 4
const AVA = ['node_modules/ava/entrypoints/cli.mjs', '--config', '__test__/redis/setups/ava.config.mjs']

const chosen = process.argv.slice(2)
const waiting = (chosen.length > 0 ? chosen.map(setupNamed) : SETUPS).map(nameOf)

async function run(name) {
  const env = { ...process.env, REDIS_SETUP: name, REQUIRE_REDIS: '1', MEMORY_CACHE_RS_ENGINE: 'native' }
  const { code, stdout, stderr } = await runNode(AVA, { env, timeout: 0, maxBuffer: Infinity })
  const passed = /\d+ tests? passed/.exec(stdout)?.[0]
  if (code === 0 && passed) return console.log(`${name}: ${passed}`)
  console.log(`${stdout.replaceAll(/^ +✔.*\n/gm, '')}${stderr}${name}: failed`)
  process.exitCode = 1
}

await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while (waiting.length > 0) await run(waiting.shift())
  }),
)
