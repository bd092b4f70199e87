// A cache that several drivers share, and that stalls or fails at any step. It keeps only the promises of
// lib/loading/source.ts, so whatever else holds is the driver's doing.

export const TROUBLE = new Error('trouble in the cache')

/** Longer than any timeout of the model. */
export const STALL = 500

export class Server {
  entries = new Map()
  /** The lease that has each key. */
  leases = new Map()
  /** Each `{ tag, source }`. */
  tagDeletions = []
  /** The leases and followed entries that have yet to be let go. */
  open = new Set()
  onCommit

  constructor(staleWindow) {
    this.staleWindow = staleWindow
  }

  read(key) {
    const entry = this.entries.get(key)
    const age = entry && Date.now() - entry.deadline
    return age < this.staleWindow ? { value: entry.value, staleFor: age < 0 ? undefined : age } : undefined
  }

  write(key, entry) {
    if (entry === undefined) this.entries.delete(key)
    else this.entries.set(key, entry)
    this.revoke(this.leases.get(key))
  }

  deleteByTag(tag, source) {
    this.tagDeletions.push({ tag, source })
    for (const [key, { tags }] of this.entries) if (tags.includes(tag)) this.write(key, undefined)
    for (const lease of this.leases.values()) if (lease.tags.has(tag)) this.revoke(lease)
  }

  revoke(lease) {
    if (lease === undefined || this.leases.get(lease.key) !== lease) return
    this.leases.delete(lease.key)
    for (const wake of lease.wakers) wake()
  }
}

export class UnreliableSource {
  /** `random()` gives a number from 0 to 1. */
  constructor(server, random) {
    Object.assign(this, { server, random })
  }

  /** Runs `effect` after one delay, and answers after another. Only with `isCertain` does it always run. */
  async step(effect, isCertain = false) {
    const pause = () => {
      const delay = this.random() < 0.04 ? STALL : Math.floor(this.random() * 4)
      return delay > 0 && new Promise((resolve) => setTimeout(resolve, delay))
    }
    await pause()
    if (!isCertain && this.random() < 0.03) throw TROUBLE
    const result = effect()
    await pause()
    if (this.random() < 0.03) throw TROUBLE
    return result
  }

  hit() {}

  count() {}

  read(key) {
    return this.step(() => this.server.read(key))
  }

  follow(key) {
    const { server } = this
    const followed = {
      latest: () => server.read(key),
      onChange() {},
      stop: () => server.open.delete(followed),
    }
    server.open.add(followed)
    return followed
  }

  tagStale() {
    return this.step(() => {})
  }

  lease(key) {
    return new Lease(this, key)
  }
}

class Lease {
  tags = new Set()
  wakers = []

  constructor(source, key) {
    Object.assign(this, { source, server: source.server, key })
    this.server.open.add(this)
  }

  get isHeld() {
    return this.server.leases.get(this.key) === this
  }

  claim(passOver) {
    const { key, server, source } = this
    return source.step(() => {
      const cached = server.read(key)
      if (passOver) this.passedOver = cached?.value
      if (cached && cached.staleFor === undefined && cached.value !== this.passedOver) {
        return { kind: 'found', read: () => cached.value }
      }
      if (!server.open.has(this)) return undefined
      const other = server.leases.get(key)
      if (other !== undefined) return { kind: 'busy', rival: this.rivalFor(other), isTakeover: false }
      server.leases.set(key, this)
      this.deletionsAtGrant = server.tagDeletions.length
      return { kind: 'granted' }
    })
  }

  rivalFor(other) {
    return {
      wait: () =>
        new Promise((resolve) => {
          if (!other.isHeld || !this.server.open.has(this)) resolve()
          other.wakers.push((this.wake = resolve))
        }),
      holdProcess() {},
      isRunning: () => this.source.step(() => other.isHeld),
      revoke: () => this.source.step(() => this.server.revoke(other)),
    }
  }

  addTags(tags) {
    return this.source.step(() => tags.forEach((tag) => this.tags.add(tag)))
  }

  addLateTags(tags) {
    return this.source.step(() => {
      for (const tag of tags) this.tags.add(tag)
      const since = this.server.tagDeletions.slice(this.deletionsAtGrant ?? Infinity)
      return since.some(({ tag, source }) => source !== this.source && tags.includes(tag))
    })
  }

  wasAnyDeleted() {
    return false
  }

  isValid() {
    return this.source.step(() => this.deletionsAtGrant === undefined || this.isHeld)
  }

  prepare(value) {
    this.value = value
    return { readBack: () => () => value }
  }

  commit({ ttl, tags = [] }) {
    return this.source.step(() => {
      if (!this.isHeld || !this.server.open.has(this)) return
      if (ttl > 0) this.server.onCommit(this.key, this.value, tags)
      this.server.write(
        this.key,
        ttl > 0 ? { value: this.value, deadline: Date.now() + ttl, tags } : undefined,
      )
    })
  }

  release() {
    if (!this.server.open.delete(this)) this.server.open.add('released twice')
    this.wake?.()
    return this.source.step(() => this.server.revoke(this), true)
  }
}
