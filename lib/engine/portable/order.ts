/**
 * Insertion order, as a linked list. A `Map` would do, but a new iterator of one first steps over
 * every key deleted from its front, which makes "delete the oldest" quadratic.
 */

export class Place<T> {
  /** `undefined` once removed, so that an abandoned cursor keeps nothing alive. */
  item: T | undefined
  /** A removed place keeps this, so that a cursor on it finds its way back to the list. */
  previous: Place<T> = this
  next: Place<T> = this

  constructor(item: T | undefined) {
    this.item = item
  }
}

export class Order<T> {
  size = 0
  /** Closes the ring. */
  readonly #head = new Place<T>(undefined)

  append(item: T): Place<T> {
    const place = new Place(item)
    place.previous = this.#head.previous
    place.next = this.#head
    place.previous.next = this.#head.previous = place
    this.size++
    return place
  }

  remove(place: Place<T>): void {
    place.previous.next = place.next
    place.next.previous = place.previous
    place.next = place
    place.item = undefined
    this.size--
  }

  clear(): void {
    while (this.size > 0) this.remove(this.#head.next)
  }

  /** Each call of the result gives the next item, whatever has changed meanwhile. */
  cursor(): () => T | undefined {
    let place = this.#head
    return () => {
      while (place.item === undefined && place !== this.#head) place = place.previous
      if (place.next === this.#head) return undefined
      place = place.next
      return place.item
    }
  }

  items(): T[] {
    const items: T[] = []
    for (let place = this.#head.next; place !== this.#head; place = place.next) items.push(place.item!)
    return items
  }
}
