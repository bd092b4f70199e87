'use strict'

// How long `'auto'` takes to follow a sudden change of traffic: node bench/lag.js
// After the change every key is new, and is read once, a share of the capacity after its write.

const { TtlCache } = require('memory-cache-rs')
const { seededRandom, zipf } = require('./hits/synthetic.js')
const { printTable } = require('./lib/markdown.js')

const MAX = 10_000
/** Requests before the change, in capacities. */
const WARM_UP = 30
/** A period is one capacity of writes. */
const PERIODS = 6
/** Each cache has its own hash seed. */
const CACHES = 5
const DISTANCES = [0.1, 0.4, 0.8]

/** Each takes a source of chance, and returns a function from a request's position to its key. */
const EARLIER_TRAFFIC = {
  'Zipf 0.9': (random) => zipf(random, 10 * MAX, 0.9),
  'Hot set in a scan': (random) => (at) => (at % 2 === 0 ? Math.floor(random() * 0.9 * MAX) : MAX + at),
  Loop: () => (at) => at % (1.5 * MAX),
}

function hitPercents(policy, earlier, distance) {
  const cache = new TtlCache({ max: MAX, policy })
  const keyAt = earlier(seededRandom())
  for (let at = 0; at < WARM_UP * MAX; at++) {
    const key = keyAt(at)
    if (!cache.get(key)) cache.set(key, true)
  }

  const behind = distance * MAX
  const periods = Array.from({ length: PERIODS }, () => ({ hits: 0, reads: 0 }))
  for (let at = 0; at < PERIODS * MAX; at++) {
    cache.set(`new${at}`, true)
    if (at < behind) continue
    const period = periods[Math.floor(at / MAX)]
    period.reads++
    if (cache.get(`new${at - behind}`)) period.hits++
  }
  return periods.map(({ hits, reads }) => (100 * hits) / reads)
}

function row(name, earlier, distance) {
  const runs = Array.from({ length: CACHES }, () => hitPercents('auto', earlier, distance))
  const means = runs[0].map((_, period) => runs.reduce((sum, run) => sum + run[period], 0) / CACHES)
  const lru = Math.min(...hitPercents('lru', earlier, distance))
  return [name, `${100 * distance}%`, ...[...means, lru].map((percent) => percent.toFixed(0))]
}

const periods = Array.from({ length: PERIODS }, (_, at) => `Period ${at + 1}`)
printTable(
  "Hit % of 'auto' after the change",
  ['Before', 'Read after', ...periods, "'lru', worst period"],
  Object.entries(EARLIER_TRAFFIC).flatMap(([name, earlier]) =>
    DISTANCES.map((distance) => row(name, earlier, distance)),
  ),
)
