'use strict'

// Runs fault scenarios: `npm run stress -- [--quick] [NAME...]`. See docs/contributing/stress-and-fuzzing.md.

const { parseArgs } = require('node:util')
const runtimes = require('../__test__/hosts/runtimes.js')
const { runScenario, scenarios } = require('./scenarios.js')

function nodesFor({ onEveryNode }) {
  if (!onEveryNode) return runtimes.nodes.slice(0, 1)
  runtimes.install()
  return runtimes.nodes
}

async function main() {
  const { values, positionals } = parseArgs({
    options: { quick: { type: 'boolean' } },
    allowPositionals: true,
  })
  const known = Object.keys(scenarios)
  const unknown = positionals.find((name) => !known.includes(name))
  if (unknown !== undefined) throw new Error(`There is no scenario ${unknown}; there are ${known.join(', ')}`)

  for (const name of positionals.length > 0 ? positionals : known) {
    for (const node of nodesFor(scenarios[name])) {
      const started = performance.now()
      const label = () => `${name} on ${node.name} (${Math.round((performance.now() - started) / 1000)} s)`
      try {
        const report = await runScenario(name, values.quick ? 'quick' : 'full', node.path)
        console.log(`ok     ${label()}: ${report}`)
      } catch (error) {
        console.log(`FAILED ${label()}: ${error.message}`)
        process.exitCode = 1
      }
    }
  }
}

main().catch((error) => {
  console.error(error.message)
  process.exitCode = 1
})
