'use strict'

// Both ends of a program: a script that is given JSON, asserts what it must, and prints a report.

const { execFile } = require('node:child_process')
const { setTimeout: sleep } = require('node:timers/promises')

const REPORT = 'report: '

/** A program exports its `parts`, and is started at one of them: `main`, unless `part` says otherwise. */
function program(module, parts) {
  if (require.main !== module) return
  const [part, input] = process.argv.slice(2)
  void Promise.resolve(parts[part](JSON.parse(input))).then((report) => console.log(REPORT + report))
}

/** Returns the child, and a promise of how it ended. A hang ends with `SIGKILL`. */
function start(file, input, options = {}) {
  const { part = 'main', node = process.execPath, flags = [], under = [], env, minutes = 4 } = options
  const [command, ...args] = [...under, node, ...flags, file, part, JSON.stringify(input)]
  const settings = {
    env: { ...process.env, MEMORY_CACHE_RS_ENGINE: 'native', ...env },
    timeout: minutes * 60_000,
    killSignal: 'SIGKILL',
    maxBuffer: 1 << 28,
  }
  let child
  const ended = new Promise((resolve) => {
    child = execFile(command, args, settings, (error, stdout, stderr) =>
      resolve({ status: error === null ? 0 : (error.signal ?? error.code), stdout, stderr }),
    )
  })
  return { child, ended }
}

/** The program must have reached its end, and then exited by itself. */
function reportOf({ status, stdout, stderr }) {
  const report = stdout.split('\n').find((line) => line.startsWith(REPORT))
  if (status === 0 && report !== undefined) return report.slice(REPORT.length)
  const when = report === undefined ? 'before' : 'after'
  throw new Error(`The program ended with ${status} ${when} its report\n${stdout}${stderr.slice(-4000)}`)
}

async function runProgram(file, input, options) {
  return reportOf(await start(file, input, options).ended)
}

/** Waits, however slow the machine is. */
async function until(isDone) {
  while (!isDone()) await sleep(2)
}

module.exports = { program, reportOf, runProgram, sleep, start, until }
