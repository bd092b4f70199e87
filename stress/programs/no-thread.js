'use strict'

const assert = require('node:assert/strict')
const { Cache } = require('memory-cache-rs')
const { program, runProgram } = require('../lib/program.js')

async function expire({ entries }) {
  const [cache, fired] = [new Cache(), []]
  const keys = Array.from({ length: entries }, (_, key) => key)
  let turns = 0
  const ticker = setInterval(() => turns++, 1)
  await new Promise((resolve) => {
    for (const key of keys) cache.put(key, key, 20 + key, () => fired.push(key))
    const waitForTurn = () => (turns > 0 ? resolve() : cache.put('last', 0, 1, waitForTurn))
    cache.put('last', 0, 20 + entries, waitForTurn)
  })
  clearInterval(ticker)
  assert.deepEqual(fired, keys)
  return `${entries} callbacks in order`
}

/** No thread can have so large a stack, and only Rust's threads ask for it. */
const main = (input) =>
  runProgram(__filename, input, { part: 'expire', env: { RUST_MIN_STACK: `${2 ** 50}` } })

program(module, { main, expire })
