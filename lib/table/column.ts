import type { Slot } from '../engine/engine.js'

/** A page is large enough that V8 never copies it in a collection. */
const PAGE_BITS = 15
const PAGE_MASK = (1 << PAGE_BITS) - 1
const FIRST_LENGTH = 8

/** Of the same kind of elements as a page. */
const NO_PAGE = Array<undefined>(1).fill(undefined).slice(1)

/**
 * One value for each slot. It is paged, so that growing never copies more than a page and
 * shrinking frees whole pages. It allocates nothing until it is written to.
 */
export class Column<T> {
  readonly #pages: (T | undefined)[][] = []
  /** `#pages[0]`, a step nearer: most tables have no other. */
  #first: (T | undefined)[] = NO_PAGE

  /** For a slot that is known to be set. */
  at(slot: Slot): T {
    return (slot <= PAGE_MASK ? this.#first[slot] : this.#pages[slot >>> PAGE_BITS]![slot & PAGE_MASK]) as T
  }

  get(slot: Slot): T | undefined {
    return this.#pages[slot >>> PAGE_BITS]?.[slot & PAGE_MASK]
  }

  set(slot: Slot, value: T): void {
    const page = slot <= PAGE_MASK ? this.#first : this.#pages[slot >>> PAGE_BITS]
    const at = slot & PAGE_MASK
    if (page !== undefined && at < page.length) page[at] = value
    else this.#grow(slot)[at] = value
  }

  unset(slot: Slot): void {
    const page = slot <= PAGE_MASK ? this.#first : this.#pages[slot >>> PAGE_BITS]
    const at = slot & PAGE_MASK
    if (page !== undefined && at < page.length) page[at] = undefined
  }

  move(from: Slot, to: Slot): void {
    const value = this.get(from)
    if (value !== undefined) this.set(to, value)
    this.unset(from)
  }

  /** Frees the pages that hold no slot below `slots`. */
  truncate(slots: number): void {
    this.#pages.length = Math.min(this.#pages.length, (slots + PAGE_MASK) >>> PAGE_BITS)
    if (slots === 0) this.#first = NO_PAGE
  }

  #grow(slot: Slot): (T | undefined)[] {
    const pageNumber = slot >>> PAGE_BITS
    const length = Math.min(PAGE_MASK + 1, Math.max(FIRST_LENGTH, 2 ** (32 - Math.clz32(slot))))
    // Filled, so that every page has one kind of elements and reads stay monomorphic.
    const page = Array<T | undefined>(length).fill(undefined)
    this.#pages[pageNumber]?.forEach((value, at) => (page[at] = value))
    if (pageNumber === 0) this.#first = page
    return (this.#pages[pageNumber] = page)
  }
}
