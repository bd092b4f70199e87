'use strict'

const { TTL, median } = require('../lib/workload.js')

const KEYS = Array.from({ length: 500 }, (_, n) => `user:session:${n}`)
const ROUNDS = 11
const ROUND_MS = 40

const record = (id) => ({ id, name: 'Ada', email: 'ada@example.com', roles: ['read', 'write'], active: true })

const VALUES = {
  '100-byte string': 'x'.repeat(100),
  'Object of 5 fields': record(1),
  'Array of 50 such objects': Array.from({ length: 50 }, (_, id) => record(id)),
}

/** This process's CPU time, in microseconds. */
function cpuTime() {
  const { user, system } = process.cpuUsage()
  return user + system
}

/** Microseconds for each call, awaited one after another. */
async function time(call, duration) {
  const [start, startCpu] = [performance.now(), cpuTime()]
  let calls = 0
  do {
    // Ever more calls between two looks at the clock, so that it does not slow the quick ones.
    for (const end = 1.25 * calls + 1; calls < end; calls++) await call(KEYS[calls % KEYS.length])
  } while (performance.now() - start < duration)
  return { wall: ((performance.now() - start) * 1000) / calls, cpu: (cpuTime() - startCpu) / calls }
}

/**
 * Times the named calls in turns, after a round to warm up, so that a noisy moment hurts them alike.
 * Gives `ratio(a, b, clock)`, the median of the rounds' ratios.
 */
async function race(calls, warmUpMs = ROUND_MS) {
  const rounds = []
  for (let at = 0; at <= ROUNDS; at++) {
    const round = {}
    const names = at % 2 === 0 ? Object.keys(calls) : Object.keys(calls).toReversed()
    for (const name of names) round[name] = await time(calls[name], at === 0 ? warmUpMs : ROUND_MS)
    if (at > 0) rounds.push(round)
  }
  return (a, b, clock = 'wall') => median(rounds.map((round) => round[a][clock] / round[b][clock]))
}

module.exports = { KEYS, ROUNDS, TTL, VALUES, cpuTime, race }
