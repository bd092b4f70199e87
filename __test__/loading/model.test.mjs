// Seeded programs run two drivers on a fake clock, over a cache that stalls and fails at any step.

import { getEventListeners } from 'node:events'
import test from 'ava'
import fc from 'fast-check'
import { LoadingDriver } from '../../dist/loading/driver.js'
import { fakeClock } from '../helpers/time.mjs'
import { STALL, Server, TROUBLE, UnreliableSource } from './unreliable-source.mjs'

const KEYS = ['a', 'b', 'c']
const [DOWN, GONE] = [new Error('the origin is down'), new Error('the caller has gone')]

const oneOf = fc.constantFrom
const rarely = (value) => oneOf(undefined, undefined, undefined, value)
const [key, tag] = [oneOf(...KEYS), oneOf('x', 'y')]
const step = (weight, name, fields) => ({
  weight,
  arbitrary: fc.record({
    name: fc.constant(name),
    handle: oneOf(0, 1),
    after: oneOf(0, 0, 1, 3, 15),
    ...fields,
  }),
})
const call = {
  tag: fc.option(tag, { nil: undefined, freq: 2 }),
  isTagInResult: fc.boolean(),
  timeout: oneOf(undefined, 8, 40),
  refresh: rarely(true),
  abortAfter: rarely(5),
  takes: oneOf(0, 2, 10, 30, STALL),
  fails: rarely(true),
}
const PROGRAMS = fc.record({
  seed: fc.integer({ min: 1, max: 2 ** 31 - 2 }),
  options: fc.record({
    ttl: oneOf(5, 50),
    staleIfError: oneOf(0, 200),
    staleWhileRevalidate: rarely(20),
    softTimeout: rarely(6),
    retryAfter: rarely(25),
  }),
  steps: fc.array(
    fc.oneof(
      step(5, 'fetch', { key, ...call }),
      step(3, 'fetchMany', { keys: fc.array(key, { maxLength: 4 }), lacks: rarely('b'), ...call }),
      step(1, 'set', { key }),
      step(1, 'delete', { key }),
      step(2, 'deleteByTag', { tag }),
    ),
    { minLength: 10, maxLength: 30 },
  ),
})

class Run {
  /** What went against a rule. */
  faults = []
  stored = 0
  /** Orders the starts of loaders and the changes. */
  #events = 0
  /** The last event that changed each key or deleted each tag. */
  #changedAt = {}
  #calls = []
  #signals = []

  constructor({ seed, options }) {
    const random = () => (seed = (seed * 48_271) % (2 ** 31 - 1)) / 2 ** 31
    this.server = new Server(Math.max(options.staleIfError, options.staleWhileRevalidate ?? 0))
    this.server.onCommit = (key, { since }, tags) => {
      this.stored++
      const overtaking = [key, ...tags].find((name) => this.#changedAt[name] > since)
      if (overtaking) this.faults.push(`${key} was stored though ${overtaking} had changed`)
    }
    this.drivers = [0, 1].map(() => new LoadingDriver({}, new UnreliableSource(this.server, random), options))
  }

  fetch(driver, step) {
    this.#call(step, [step.key], async (options) => [
      await driver.fetch(step.key, async (key) => (await this.#load([key], step))[0], options),
    ])
  }

  fetchMany(driver, step) {
    const loader = async (keys) => {
      if (new Set(keys).size < keys.length) this.faults.push(`a loader got ${keys}`)
      const values = await this.#load(keys, step)
      return step.lacks
        ? new Map(values.flatMap((it) => (it.key === step.lacks ? [] : [[it.key, it]])))
        : values
    }
    this.#call(step, step.keys, (options) => driver.fetchMany(step.keys, loader, options))
  }

  set(driver, { key }) {
    this.#changedAt[key] = ++this.#events
    this.server.write(key, { value: { key, since: this.#events }, deadline: Date.now() + 20, tags: [] })
    driver.invalidate(key)
  }

  delete(driver, { key }) {
    this.#changedAt[key] = ++this.#events
    this.server.write(key, undefined)
    driver.invalidate(key)
  }

  deleteByTag(driver, { tag }) {
    this.#changedAt[tag] = ++this.#events
    this.server.deleteByTag(tag, driver.source)
    driver.invalidateTag(tag)
  }

  leftBehind() {
    return [
      ...this.#calls.filter(({ isSettled }) => !isSettled).map(() => 'a call that never settled'),
      ...this.#signals.flatMap((signal) => getEventListeners(signal, 'abort').map(() => 'a listener')),
      ...[...this.server.open, ...this.server.leases.keys()].map(() => 'a lease or a followed entry'),
      ...this.drivers.flatMap((driver) => KEYS.filter((key) => driver.get(key)).map(() => 'a load')),
      ...this.drivers.flatMap((driver) => ['x', 'y'].flatMap((tag) => driver.tags.keysWith(tag))),
    ]
  }

  async #load(keys, { takes, fails }) {
    const since = ++this.#events
    if (takes > 0) await new Promise((resolve) => setTimeout(resolve, takes))
    if (fails) throw DOWN
    return keys.map((key) => ({ key, since }))
  }

  #call({ name, tag, isTagInResult, timeout, refresh, abortAfter }, keys, start) {
    const [controller, call] = [new AbortController(), { isSettled: false }]
    const deadline = Date.now() + Math.min(timeout ?? Infinity, abortAfter ?? Infinity)
    const old = keys.map((key) => this.server.read(key))
    if (abortAfter) setTimeout(() => controller.abort(GONE), abortAfter)
    this.#signals.push(controller.signal)
    this.#calls.push(call)

    const onValues = (values) =>
      keys.forEach((key, at) => {
        const mayLack = name === 'fetchMany' && key === 'b'
        if (values[at]?.key !== key && !(mayLack && values[at] === undefined))
          this.faults.push(`not the value of ${key}`)
        const wasLive =
          old[at] !== undefined && old[at].staleFor === undefined && old[at].value === values[at]
        if (
          refresh &&
          wasLive &&
          this.server.read(key)?.staleFor === undefined &&
          this.server.read(key)?.value === values[at]
        ) {
          this.faults.push(`a refresh gave the old value of ${key}`)
        }
      })
    const onError = (error) => {
      if (error !== DOWN && error !== GONE && error.name !== 'TimeoutError') {
        this.faults.push(error === TROUBLE ? 'trouble failed a call' : error.stack)
      }
    }
    const tags = tag && (isTagInResult ? () => [tag] : [tag])
    void start({ tags, timeout, refresh, signal: controller.signal })
      .then(onValues, onError)
      .then(() => {
        call.isSettled = true
        if (Date.now() > deadline) this.faults.push(`a call settled ${Date.now() - deadline} ms late`)
      })
  }
}

test('calls settle by their deadline, no outdated result is stored, and nothing is left behind', async (t) => {
  const clock = fakeClock(t)
  let stored = 0
  await fc.assert(
    fc.asyncProperty(PROGRAMS, async (program) => {
      const run = new Run(program)
      for (const step of program.steps) {
        if (step.after > 0) await clock.tickAsync(step.after)
        run[step.name](run.drivers[step.handle], step)
      }
      await clock.tickAsync(100 * STALL)
      const problems = [...run.faults, ...run.leftBehind(), ...Array(clock.countTimers()).fill('a timer')]
      if (problems.length > 0) throw new Error(problems.join('\n'))
      stored += run.stored
    }),
    {
      seed: Number(process.env.SEED ?? 26),
      numRuns: Number(process.env.RUNS ?? 300),
      includeErrorInReport: true,
    },
  )
  t.true(stored > 300, 'the programs reach the commit')
})
