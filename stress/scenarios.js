'use strict'

// Each scenario is a program in `programs/`, with its `quick` size for `.ci/run` and its `full` one.

const path = require('node:path')
const { runProgram } = require('./lib/program.js')

const HOUR = 60 * 60 * 1000
const DAY = 24 * HOUR

/** A small young generation, whose growth would otherwise look like a leak. */
const MEASURING = ['--expose-gc', '--max-semi-space-size=2']

const CHEAP_LIMITS = ['key length', 'tags', 'batches', 'nesting', 'import length']
const COSTLY_LIMITS = ['import width', 'export length', 'object keys', 'entries']

const REDIS_CLIENTS = ['redis', 'redis-5', 'ioredis', 'ioredis-5', 'iovalkey']
const TOPOLOGIES = ['sentinel', 'single', 'cluster']

const scenarios = {
  workers: {
    claim: 'workers end while callbacks fire, with the addon loaded only in them',
    onEveryNode: true,
    quick: { terminated: 16, otherwiseEnded: 4 },
    full: { terminated: 1000, otherwiseEnded: 100 },
  },
  'workers-and-main': {
    claim: 'the main thread keeps its caches and callbacks while workers end',
    program: 'workers',
    onEveryNode: true,
    quick: { terminated: 8, otherwiseEnded: 4, isMainBusy: true },
    full: { terminated: 200, otherwiseEnded: 40, isMainBusy: true },
  },
  'workers-in-calls': {
    claim: 'workers are terminated in the middle of calls to the addon',
    onEveryNode: true,
    quick: { workers: 6 },
    full: { workers: 60 },
  },
  exit: {
    claim: 'process.exit inside a callback ends the process with its code',
    onEveryNode: true,
    quick: { rounds: 1 },
    full: { rounds: 20 },
  },
  'many-keys': {
    claim: 'a key needs under 54 bytes of JavaScript heap',
    quick: { keys: 1_000_000, flags: ['--max-old-space-size=51'] },
    full: { keys: 20_000_000, flags: ['--max-old-space-size=1024'] },
  },
  churn: {
    claim: 'resident memory stays flat under churn',
    quick: { writes: 500_000, seconds: 0, flags: MEASURING },
    full: { writes: 500_000, seconds: 600, flags: MEASURING },
  },
  dropped: {
    claim: 'resident memory stays flat as caches are dropped',
    quick: { caches: 10_000, flags: MEASURING },
    full: { caches: 100_000, flags: MEASURING },
  },
  stopped: {
    claim: 'a process that is stopped past deadlines catches up in order',
    quick: { rounds: 2, entries: 1000, pause: 300 },
    full: { rounds: 10, entries: 100_000, pause: 3000 },
  },
  'cluster-kills': {
    claim:
      'a killed writer of a ClusterCache blocks nobody, tears nothing, leaks no room, loses no write and revives no tag',
    quick: { kills: 12 },
    full: { kills: 1000 },
  },
  'cluster-stopped': {
    claim: 'a stopped holder of a lock is an error until it is continued or killed',
    quick: { rounds: 2 },
    full: { rounds: 20 },
  },
  'cluster-openers': {
    claim: 'processes that create or resize a ClusterCache at the same moment end up sharing one',
    quick: { processes: 6, rounds: 20 },
    full: { processes: 24, rounds: 200 },
  },
  'redis-blips': {
    claim:
      'closed sockets, a stalled link, a frozen process and a failover give no outdated read and lose no deletion',
    quick: { setups: REDIS_CLIENTS.map((client, at) => `${client}/${TOPOLOGIES[at % 3]}`), rounds: 1 },
    full: { setups: REDIS_CLIENTS.flatMap((client) => TOPOLOGIES.map((it) => `${client}/${it}`)), rounds: 5 },
  },
  clock: {
    claim: 'deadlines follow a wall clock that is stepped either way',
    quick: { steps: [HOUR] },
    full: { steps: [HOUR, DAY, 365 * DAY, 30 * 365 * DAY] },
  },
  reentry: {
    claim: 'key getters, toJSON and callbacks may call the cache',
    quick: { calls: 10_000 },
    full: { calls: 1_000_000 },
  },
  panic: {
    claim: 'a Rust panic is a JavaScript error',
    quick: { rounds: 1 },
    full: { rounds: 200 },
  },
  'stack-overflow': {
    claim: 'a stack overflow inside a call spares the other entries and lets the process exit',
    quick: { rounds: 3 },
    full: { rounds: 100 },
  },
  'no-thread': {
    claim: 'callbacks fire when the timer thread cannot start',
    quick: { entries: 20 },
    full: { entries: 2000 },
  },
  limits: {
    claim: 'past a limit, a quick RangeError loses nothing',
    quick: { limits: CHEAP_LIMITS },
    full: { limits: [...CHEAP_LIMITS, ...COSTLY_LIMITS] },
  },
  valgrind: {
    claim: 'valgrind finds no invalid access or leak in the addon',
    quick: { programs: { tour: { entries: 100 } } },
    full: {
      programs: {
        tour: { entries: 5000 },
        reentry: { calls: 3000 },
        panic: { rounds: 1 },
        workers: { terminated: 6, otherwiseEnded: 4 },
      },
    },
  },
}

/** Resolves to the scenario's report, or rejects with what went wrong. */
function runScenario(name, size, node = process.execPath) {
  const { program = name, [size]: settings } = scenarios[name]
  const { flags, ...input } = settings
  const file = path.join(__dirname, 'programs', `${program}.js`)
  return runProgram(file, input, { node, flags, minutes: size === 'quick' ? 5 : 60 })
}

module.exports = { runScenario, scenarios }
