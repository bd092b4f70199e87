'use strict'

const assert = require('node:assert/strict')
const { Cache, TtlCache } = require('memory-cache-rs')
const { dateIsBuiltIn, timersAreReal } = require('../../dist/host/clock.js')
const { program, runProgram, until } = require('../lib/program.js')

const DAY = 24 * 60 * 60 * 1000

/** Far enough from the end of the stack that V8, which wants 40 kB to compile a function, has room. */
const FRAMES = 1500

/** Calls `act` with no stack left, then with a little more each time, so that it fails at every point. */
function atEveryDepth(act) {
  const errors = []
  let calls = 0
  const dive = () => {
    try {
      dive()
    } catch {}
    if (calls === FRAMES) return
    try {
      act(calls++)
    } catch (error) {
      errors[errors.length] = error
    }
  }
  dive()
  assert.ok(errors.length > 0 && errors.length < FRAMES)
  for (const error of errors) assert.match(String(error), /^RangeError: .*call stack/)
}

const SUBJECTS = {
  Cache(onExpire) {
    const { put, get, del, clear } = new Cache()
    return { put: (key, ttl) => put(key, key, ttl, onExpire), get, del, clear }
  },
  TtlCache(onExpire) {
    const cache = new TtlCache({ onRemove: (key, _, reason) => reason === 'expired' && onExpire(key) })
    return {
      put: (key, ttl) => cache.set(key, key, { ttl }),
      get: (key) => cache.get(key),
      del: (key) => cache.delete(key),
      clear: () => cache.clear(),
    }
  },
}

async function overflow({ subject, rounds }) {
  for (let round = 0; round < rounds; round++) {
    const fired = []
    const { put, get, del, clear } = SUBJECTS[subject]((key) => fired.push(key))
    // In the first round nothing has been compiled or judged yet.
    if (round > 0) put('bystander', Infinity)
    atEveryDepth((at) => put(`key ${at}`, DAY))
    atEveryDepth((at) => del(`key ${at}`))
    if (round > 0) assert.equal(get('bystander'), 'bystander')
    assert.ok(dateIsBuiltIn() && timersAreReal())

    clear()
    put('after', 1)
    await until(() => fired.includes('after'))
  }
}

async function main({ rounds }) {
  for (const subject in SUBJECTS) await runProgram(__filename, { subject, rounds }, { part: 'overflow' })
  return `${rounds} rounds of writes and deletes at each of the last ${FRAMES} frames`
}

program(module, { main, overflow })
