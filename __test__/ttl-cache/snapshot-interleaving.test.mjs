// Random programs interleave fetch, load, writes and invalidations. The model is the documented order:
// each write counts from the moment of its call, and a later write or invalidation wins over it.

import test from 'ava'
import fc from 'fast-check'
import assert from 'node:assert/strict'
import { join } from 'node:path'
import { TtlCache } from 'memory-cache-rs'
import { fakeClock } from '../helpers/time.mjs'
import { manualLoader, nextTurn, range, scratch } from './helpers.mjs'

const KEYS = ['a1', 'a2', 'b1']
const TAGS = ['x', 'y', 'z']
const TTL = 100

/** A value is the name of the write that made it. The padding makes a load take several turns. */
const FILES = [
  { a1: ['x'], a2: [], b1: ['y', 'z'] },
  { a1: ['y'], b1: [] },
]
const PADDING = range(1100, (at) => [at, at])

/** Mostly one key, so that its calls overlap. */
const key = fc.constantFrom(...KEYS, KEYS[0], KEYS[0], KEYS[0])
const tags = fc.subarray(TAGS, { maxLength: 2 })
const rarely = (value) => fc.constantFrom(undefined, undefined, value)
const step = (weight, name, fields) => ({
  weight,
  arbitrary: fc.record({ name: fc.constant(name), ...fields }),
})
const programs = fc.array(
  fc.oneof(
    step(8, 'fetch', { key, tags, refresh: rarely(true), timeout: rarely(60) }),
    step(5, 'settle', { pick: fc.nat(9), fails: rarely(true) }),
    step(2, 'set', { key, tags, keepTtl: rarely(true) }),
    step(1, 'delete', { key }),
    step(1, 'take', { key }),
    step(4, 'deleteByTag', { tag: fc.constantFrom(...TAGS) }),
    step(1, 'deleteByPrefix', { prefix: fc.constantFrom('a', 'b', '') }),
    step(1, 'clear', {}),
    step(2, 'load', { file: fc.nat(FILES.length - 1) }),
    step(2, 'tick', { ms: fc.constantFrom(40, TTL) }),
    step(3, 'wait', { turns: fc.constantFrom(1, 8, Infinity) }),
  ),
  { minLength: 5, maxLength: 30, size: 'max' },
)

/**
 * A write, made at step `at`. It must not be seen after step `endedAt`, nor once a `load` in `replacedBy`
 * has ended. It must be seen until then, unless expiry or a related tag makes it `mayBeGone`.
 */
const newWrite = (at, key, tags, value) => ({ at, key, tags: new Set(tags), value, endedAt: Infinity })

/** Long enough for any `fetch` that can settle, while no file can be read. */
async function microtasks() {
  for (let left = 12; left > 0; left--) await undefined
}

class Run {
  now = 0
  writes = []
  /** The writes of `fetch` whose loaders have not answered. */
  pending = []
  /** The calls of `load` that have not ended. */
  loading = new Set()
  /** The step at which each tag was last deleted. */
  deletedTags = {}
  calls = []

  constructor(clock, files, options) {
    Object.assign(this, { clock, files, isBounded: options.max !== undefined })
    this.cache = new TtlCache({ ttl: TTL, ...options })
  }

  end(matches, by) {
    for (const write of this.writes.filter(matches)) {
      if (by !== undefined) (write.replacedBy ??= []).push(by)
      else write.endedAt = Math.min(write.endedAt, this.now)
    }
  }

  set({ key, tags, keepTtl }) {
    this.cache.set(key, `set ${this.now}`, { tags, keepTtl })
    this.end((write) => write.key === key)
    this.writes.push({ ...newWrite(this.now, key, tags, `set ${this.now}`), isStored: true })
  }

  delete({ key }) {
    this.cache.delete(key)
    this.end((write) => write.key === key)
  }

  take({ key }) {
    this.cache.take(key)
    this.end((write) => write.key === key)
  }

  deleteByTag({ tag }) {
    this.cache.deleteByTag(tag)
    // It may also end a load that would replace a tagged entry, so such a key is not required to stay.
    const tagged = this.writes.filter((write) => write.tags.has(tag))
    for (const write of this.writes) {
      write.mayBeGone ||= tagged.some(({ key, endedAt }) => key === write.key && endedAt >= write.at)
    }
    this.end((write) => write.tags.has(tag))
    this.deletedTags[tag] = this.now
  }

  deleteByPrefix({ prefix }) {
    this.cache.deleteByPrefix(prefix)
    this.end((write) => write.key.startsWith(prefix))
  }

  clear() {
    this.cache.clear()
    this.end(() => true)
  }

  load({ file }) {
    const call = this.cache.load(this.files[file]).then(() => this.loading.delete(call))
    this.loading.add(call)
    for (const [key, tags] of Object.entries(FILES[file])) {
      this.end((write) => write.key === key, call)
      this.writes.push({ ...newWrite(this.now, key, tags, `file ${file}`), isStored: true, call })
    }
  }

  fetch({ key, tags, refresh, timeout }) {
    const [loader, calledAt] = [manualLoader(), this.now]
    const running = this.pending.findLast((write) => write.key === key && this.isAllowed(write))
    const isHit = !refresh && this.cache.has(key)
    const call = this.cache.fetch(key, loader, { tags, refresh, timeout })

    let joined = isHit ? undefined : running
    if (loader.calls.length > 0) {
      // A running load is shared, unless it is older than the deletion of one of this caller's tags.
      const isTooOld = running !== undefined && tags.some((tag) => this.deletedTags[tag] > running.at)
      if (running && !running.mayBeGone && !running.replacedBy) assert.ok(isTooOld, 'a second load')
      const inherited = isTooOld && !running.mayBeGone && !running.replacedBy ? running.tags : []
      this.end((write) => write === running)
      joined = { ...newWrite(this.now, key, inherited, `fetch ${this.now}`), loader: loader.calls[0] }
      this.writes.push(joined)
      this.pending.push(joined)
    }
    if (joined !== undefined) {
      for (const tag of tags) {
        assert.ok(!(this.deletedTags[tag] > joined.at), 'joined a load older than its tag')
        joined.tags.add(tag)
      }
      joined.deadline = Math.min(joined.deadline ?? Infinity, Date.now() + (timeout ?? Infinity))
    }
    const check = (value) => {
      const isAllowed = [joined?.value, ...this.allowed(key)].includes(value)
      assert.ok(isAllowed, `fetch ${calledAt} got ${value}`)
    }
    const checked = call.then(check, ({ message }) => assert.match(message, /down|timeout/))
    this.calls.push(checked.catch((error) => error))
  }

  async settle({ pick, fails }) {
    const [write] = this.pending.splice(pick % this.pending.length, 1)
    if (write === undefined) return
    if (fails) write.loader.reject(new Error('down'))
    else write.loader.resolve(write.value)
    if (fails) this.end((other) => other === write)
    write.isStored = true
    await microtasks()
    if (this.isAllowed(write) && this.cache.peek(write.key) === write.value) {
      this.end((other) => other.key === write.key && other.at < write.at)
    }
  }

  tick({ ms }) {
    this.clock.tick(ms)
    for (const write of this.writes) write.mayBeGone ||= write.isStored && write.call === undefined
    this.end((write) => this.pending.includes(write) && write.deadline <= Date.now())
  }

  async wait({ turns }) {
    await Promise.all(turns === Infinity ? this.loading : [])
    for (let turn = 0; turn < turns && this.loading.size > 0; turn++) await nextTurn()
  }

  isAllowed(write) {
    return write.endedAt === Infinity && (write.replacedBy ?? []).every((call) => this.loading.has(call))
  }

  allowed(key) {
    const writes = this.writes.filter((write) => write.key === key && write.isStored && this.isAllowed(write))
    return writes.map(({ value }) => value)
  }

  check() {
    for (const key of KEYS) {
      const value = this.cache.peek(key)
      if (value !== undefined) assert.ok(this.allowed(key).includes(value), `${key} is still ${value}`)
      if (this.loading.size > 0 || this.isBounded) continue
      const last = this.writes.findLast(
        (write) => write.key === key && write.isStored && this.isAllowed(write),
      )
      if (last !== undefined && !last.mayBeGone) assert.equal(value, last.value, `${key} lost ${last.value}`)
    }
  }

  async play(program) {
    const ending = [{ name: 'wait', turns: Infinity }, ...program.map(() => ({ name: 'settle', pick: 0 }))]
    for (const step of [...program, ...ending, ...TAGS.map((tag) => ({ name: 'deleteByTag', tag }))]) {
      this.now++
      await this[step.name](step)
      await microtasks()
      this.check()
    }
    for (const error of await Promise.all(this.calls)) assert.ifError(error)
  }
}

const CACHES = {
  'a plain cache': {},
  'a cache with stale values': { staleWhileRevalidate: 50, staleIfError: 200 },
  'a bounded cache': { max: 2, staleIfError: 200 },
}

for (const [name, options] of Object.entries(CACHES)) {
  test(`in ${name}, nothing outlives a later write or invalidation, and nothing else is lost`, async (t) => {
    const clock = fakeClock(t)
    const { folder } = scratch(t)
    const files = FILES.map((_, at) => join(folder, `${at}`))
    for (const [at, contents] of FILES.entries()) {
      const source = new TtlCache()
      for (const [key, tags] of Object.entries(contents)) {
        source.set(key, `file ${at}`, { tags }).setMany(at === 0 ? PADDING : [])
      }
      await source.save(files[at])
    }
    const property = fc.asyncProperty(programs, (program) => {
      clock.reset()
      return new Run(clock, files, options).play(program)
    })
    await t.notThrowsAsync(fc.assert(property, { seed: 1, includeErrorInReport: true, numRuns: 500 }))
  })
}
