'use strict'

// Seeded sizes in bytes, for traces that have none.

const { seededRandom } = require('./synthetic')

const logUniform = (random) => 100 * 1000 ** random()
const logNormal = (random) => Math.exp(Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random()))

// Each takes a source of chance and the number of requests for the key.
const SIZE_MODELS = {
  'log-uniform': logUniform,
  'heavy tail': (random) => 200 / random() ** (1 / 1.1),
  'popular keys small': (random, requests) => 20 + (20_000 * logNormal(random)) / requests,
  'popular keys large': (random, requests) => 500 * logNormal(random) * requests ** 0.7,
  '30% of size zero': (random) => (random() < 0.3 ? 0 : logUniform(random)),
  'a few huge': (random) => (random() < 0.003 ? 100_000 : 500 + 500 * random()),
  'all equal': () => 100,
}

function sizesFor(keys, model) {
  const requests = new Map()
  for (const key of keys) requests.set(key, (requests.get(key) ?? 0) + 1)
  const random = seededRandom()
  return new Map(Array.from(requests, ([key, count]) => [key, Math.round(SIZE_MODELS[model](random, count))]))
}

module.exports = { SIZE_MODELS, sizesFor }
