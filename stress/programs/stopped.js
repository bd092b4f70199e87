'use strict'

const assert = require('node:assert/strict')
const { once } = require('node:events')
const fs = require('node:fs')
const { Cache, TtlCache } = require('memory-cache-rs')
const { program, reportOf, sleep, start, until } = require('../lib/program.js')

const HOUR = 60 * 60 * 1000

async function beStopped({ entries, pause, isInsideTurn }) {
  const [cache, ttlCache, fired] = [new Cache(), new TtlCache(), []]
  const keys = Array.from({ length: entries }, (_, key) => key)
  cache.put('later', 'kept', HOUR)
  for (const key of keys) {
    const ttl = Math.ceil((pause / 2) * (0.5 + key / entries))
    cache.put(key, key, ttl, () => fired.push(key))
    ttlCache.set(key, key, { ttl })
  }

  const { stdin, stdout } = process
  fs.writeSync(stdout.fd, 'ready\n')
  if (isInsideTurn) process.kill(process.pid, 'SIGSTOP')
  else await once(stdin.resume(), 'end')

  assert.ok(keys.every((key) => key % 2 === 0 || (cache.get(key) === null && !ttlCache.has(key))))
  assert.equal(ttlCache.size, 0)
  await until(() => fired.length >= entries)
  assert.deepEqual(fired, keys)
  assert.deepEqual(cache.keys(), ['later'])
}

const isStopped = ({ pid }) => fs.readFileSync(`/proc/${pid}/status`, 'utf8').includes('(stopped)')

async function main({ rounds, entries, pause }) {
  for (let round = 0; round < rounds; round++) {
    const isInsideTurn = round % 2 === 0
    const { child, ended } = start(__filename, { entries, pause, isInsideTurn }, { part: 'beStopped' })
    await Promise.race([once(child.stdout, 'data'), ended.then(reportOf)])
    if (!isInsideTurn) child.kill('SIGSTOP')
    await until(() => isStopped(child))
    await sleep(pause)
    child.stdin.end()
    child.kill('SIGCONT')
    reportOf(await ended)
  }
  return `${rounds} stops of ${pause} ms, each past ${entries} deadlines`
}

program(module, { main, beStopped })
