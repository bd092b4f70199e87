'use strict'

const assert = require('node:assert/strict')
const fs = require('node:fs')
const { program, runProgram } = require('../lib/program.js')
const { scratchFile } = require('../lib/scratch.js')

const OPTIONS = ['--leak-check=full', '--show-leak-kinds=all', '--keep-debuginfo=yes', '--fair-sched=yes']

/** The statics of the addon and its crates. A hash table is "possibly lost": its pointer is to its middle. */
const KEPT = /^([\d,]+) bytes in .* (?:still reachable|possibly lost)/
const MOST_KEPT = 32 * 1024

/** Node frees its own wrapper of an external in a collection, but not at exit. */
const NODES_WRAPPER = /lost in .*\n.*operator new.*\n.*napi_create_external /

/** Whether the addon is on one of a record's stacks, other than as a caller of JavaScript. */
function isOurs(record) {
  if (NODES_WRAPPER.test(record)) return false
  const stacks = record.split(' at 0x').map((stack) => stack.split(/Builtins_|Execution::Call/)[0])
  return stacks.some((stack) => /memory-cache-rs[^/]*\.node/.test(stack))
}

async function watch(name, input) {
  const log = scratchFile('valgrind.log')
  const under = ['valgrind', ...OPTIONS, `--log-file=${log}`]
  // To print a backtrace, Rust would load and keep megabytes of symbols.
  const env = { RUST_BACKTRACE: '0' }
  await runProgram(require.resolve(`./${name}.js`), input, {
    under,
    env,
    flags: ['--expose-gc'],
    minutes: 30,
  })

  const records = fs
    .readFileSync(log, 'utf8')
    .replace(/^==\d+== /gm, '')
    .split('\n\n')
    .filter(isOurs)
  const faults = records.filter((record) => !KEPT.test(record))
  assert.ok(faults.length === 0, `In ${name}:\n${faults.join('\n\n')}`)
  const kept = records.reduce((sum, record) => sum + Number(KEPT.exec(record)[1].replaceAll(',', '')), 0)
  // None would mean that the addon's frames are not recognised.
  assert.ok(kept > 0 && kept <= MOST_KEPT, `${name} ends with ${kept} bytes kept:\n${records.join('\n\n')}`)
  return `${name} (${kept} bytes in statics)`
}

async function main({ programs }) {
  const reports = []
  for (const [name, input] of Object.entries(programs)) reports.push(await watch(name, input))
  return `nothing found in ${reports.join(', ')}`
}

program(module, { main })
