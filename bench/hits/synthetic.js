'use strict'

// Seeded workloads, each of which shows one access pattern.

const SYNTHETIC_MAX = 1000
const SYNTHETIC_REQUESTS = 150_000
// Keeps the keys of patterns that share a workload apart.
const KEY_RANGE = 1_000_000

// A pattern is a function from a request's position to its key.

const loop = (keys) => (at) => at % keys

const twice = (newKeysBetween) => (at) => Math.floor(at / 2) + (at % 2 === 0 ? newKeysBetween : 0)

const scan = (at) => at

const uniform = (random, keys) => () => Math.floor(random() * keys)

const shifting = (pattern, every, by) => (at) => pattern(at) + Math.floor(at / every) * by

function zipf(random, keys, exponent) {
  let total = 0
  const cumulative = Float64Array.from({ length: keys }, (_, rank) => (total += (rank + 1) ** -exponent))
  return () => {
    const target = random() * total
    let [low, high] = [0, keys - 1]
    while (low < high) {
      const middle = (low + high) >> 1
      if (cumulative[middle] < target) low = middle + 1
      else high = middle
    }
    return low
  }
}

// The more recently a key was used, the likelier it is next: no policy can beat LRU here.
function recency(random, meanDepth) {
  const stack = []
  return (at) => {
    const depth = Math.floor(-Math.log(random()) * meanDepth)
    const isNew = depth >= stack.length || random() < 0.1
    const key = isNew ? at : stack.splice(-1 - depth, 1)[0]
    stack.push(key)
    return key
  }
}

function inTurns(turnLength, ...patterns) {
  const positions = patterns.map(() => 0)
  return (at) => {
    const turn = Math.floor(at / turnLength) % patterns.length
    return turn * KEY_RANGE + patterns[turn](positions[turn]++)
  }
}

// Xorshift, in (0, 1).
function seededRandom() {
  let state = 0x2545f491
  return () => {
    state ^= state << 13
    state ^= state >>> 17
    state ^= state << 5
    return (state >>> 0) / 2 ** 32
  }
}

function syntheticCases() {
  const random = seededRandom()
  const patterns = {
    'loop of 1,050 keys': loop(1050),
    'loop of 1,500 keys': loop(1500),
    'loop of 10,000 keys': loop(10_000),
    'twice, 50 new keys apart': twice(50),
    'twice, 450 new keys apart': twice(450),
    'twice, 2,000 new keys apart': twice(2000),
    'hot set between scans': inTurns(2000, uniform(random, 600), scan),
    'hot set during a scan': inTurns(1, uniform(random, 800), scan),
    'Zipf 0.7': zipf(random, 20_000, 0.7),
    'Zipf 1.0': zipf(random, 20_000, 1),
    'Zipf 0.9, keys replaced': shifting(zipf(random, 20_000, 0.9), 15_000, 20_000),
    'working set that jumps': shifting(uniform(random, 900), 10_000, 900),
    'working set that slides': shifting(uniform(random, 800), 5, 1),
    'pure recency': recency(random, 1000),
    'four patterns in turn': inTurns(
      19_000,
      zipf(random, 20_000, 0.9),
      twice(300),
      loop(1500),
      recency(random, 1000),
    ),
  }
  return Object.entries(patterns).map(([name, pattern]) => ({
    name,
    max: SYNTHETIC_MAX,
    keys: Array.from({ length: SYNTHETIC_REQUESTS }, (_, at) => pattern(at)),
  }))
}

module.exports = { seededRandom, syntheticCases, zipf }
