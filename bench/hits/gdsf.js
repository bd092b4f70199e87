'use strict'

// Greedy-Dual-Size-Frequency, the usual reference for policies that weigh size. It evicts the entry
// of least priority: its uses over its size, plus the priority of the last victim before its last use.
// As in TtlCache, the entry being written is always admitted.

class Gdsf {
  #entries = new Map()
  // A binary heap, least priority first. Each entry knows its index.
  #heap = []
  #lastEvicted = 0
  #room
  #sizeOf

  constructor({ maxSize, sizeOf }) {
    this.#room = maxSize
    this.#sizeOf = sizeOf
  }

  get(key) {
    const entry = this.#entries.get(key)
    if (entry === undefined) return undefined
    this.#use(entry)
    return entry.value
  }

  // The key must be absent, and its size within the bound.
  set(key, value) {
    const size = this.#sizeOf(value, key)
    while (size > this.#room) this.#evict()
    this.#room -= size
    const entry = { key, value, size, uses: 0, priority: 0, index: this.#heap.length }
    this.#entries.set(key, entry)
    this.#heap.push(entry)
    this.#use(entry)
  }

  #use(entry) {
    entry.priority = this.#lastEvicted + ++entry.uses / Math.max(1, entry.size)
    this.#reorder(entry)
  }

  #evict() {
    const [victim] = this.#heap
    const last = this.#heap.at(-1)
    this.#swap(victim, last)
    this.#heap.pop()
    if (last !== victim) this.#reorder(last)
    this.#entries.delete(victim.key)
    this.#room += victim.size
    this.#lastEvicted = victim.priority
  }

  #reorder(entry) {
    for (;;) {
      const parent = entry.index > 0 ? this.#heap[(entry.index - 1) >> 1] : undefined
      const left = this.#heap[2 * entry.index + 1]
      const right = this.#heap[2 * entry.index + 2]
      const child = right?.priority < left?.priority ? right : left
      if (parent?.priority > entry.priority) this.#swap(entry, parent)
      else if (child?.priority < entry.priority) this.#swap(entry, child)
      else return
    }
  }

  #swap(a, b) {
    ;[a.index, b.index] = [b.index, a.index]
    this.#heap[a.index] = a
    this.#heap[b.index] = b
  }
}

module.exports = { Gdsf }
