/** A set that usually has one member, and then takes a fifth of the memory of a `Set`. */
export class SmallSet<T> {
  #hasFirst = false
  #first: T | undefined
  #rest: Set<T> | undefined

  get size(): number {
    return Number(this.#hasFirst) + (this.#rest?.size ?? 0)
  }

  add(member: T): this {
    if (this.size === 0) [this.#hasFirst, this.#first] = [true, member]
    else if (!this.#isFirst(member)) (this.#rest ??= new Set()).add(member)
    return this
  }

  /** Whether it was there. */
  delete(member: T): boolean {
    if (!this.#isFirst(member)) return this.#rest?.delete(member) ?? false
    ;[this.#hasFirst, this.#first] = [false, undefined]
    return true
  }

  /** A copy, in the order added. */
  members(): T[] {
    const first = this.#hasFirst ? [this.#first as T] : []
    return this.#rest === undefined ? first : [...first, ...this.#rest]
  }

  /** As a `Set` compares. */
  #isFirst(member: T): boolean {
    return this.#hasFirst && (member === this.#first || Object.is(member, this.#first))
  }
}
