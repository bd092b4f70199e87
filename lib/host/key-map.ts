/**
 * A `Map` for users' keys, whose calls cost the same at any size. V8's own has two slow cases:
 *
 * - A deleted key stays in its bucket until the whole table is full, so deleting and adding one key
 *   over and over costs time in proportion to the size. Here a random few of the deleted keys leave a
 *   cell behind, which takes the key's later values. A key that churns soon has one.
 * - It hashes a bigint by its low 64 bits, and a very long string by its length. Here such keys are
 *   first split into groups, by a hash of the whole key.
 *
 * A value cannot be `undefined`, and keys have no order.
 */

const LONGEST_HASHED_STRING = 16_383
const LARGEST_HASHED_BIGINT = 2n ** 64n - 1n
const PRIME = 2n ** 61n - 2373n

/** V8 rebuilds a smaller table often enough by itself. */
const MIN_SIZE_FOR_CELLS = 32
const MAX_CELLS = 2 ** 16

/** Empty while its key is deleted, so that it keeps no object alive. */
interface Cell<K, V> {
  key: K | undefined
  value: V | undefined
}

export class KeyMap<K, V extends {}> {
  size = 0
  readonly #plain = new Map<K, V>()
  #cells: Cells<K, V> | undefined
  #groups: KeyMap<number | bigint, Map<K, V>> | undefined

  get(key: K): V | undefined {
    if (hashesPoorly(key)) return this.#groups?.get(fullHash(key))?.get(key)
    return this.#plain.get(key) ?? this.#cells?.get(key)?.value
  }

  /** `key` must be absent. */
  add(key: K, value: V): void {
    const cell = this.#cells?.get(key)
    if (cell !== undefined) {
      cell.key = key
      cell.value = value
    } else if (hashesPoorly(key)) {
      this.#groupFor(fullHash(key)).set(key, value)
    } else {
      this.#plain.set(key, value)
    }
    this.size++
  }

  /** Whether it was there. */
  delete(key: K): boolean {
    const wasThere = hashesPoorly(key) ? this.#deleteGrouped(key, fullHash(key)) : this.#deleteOrdinary(key)
    if (wasThere) this.size--
    if (this.#cells !== undefined && this.#cells.all.length > Math.min(this.size, MAX_CELLS))
      this.#dropCells()
    return wasThere
  }

  /** A copy, so the map may change while the caller goes through it. */
  entries(): [K, V][] {
    const entries = [...this.#plain]
    for (const { key, value } of this.#cells?.all ?? [])
      if (value !== undefined) entries.push([key as K, value])
    for (const [, group] of this.#groups?.entries() ?? []) entries.push(...group)
    return entries
  }

  #deleteOrdinary(key: K): boolean {
    if (this.#plain.delete(key)) {
      if (this.size > MIN_SIZE_FOR_CELLS && oneIn32()) (this.#cells ??= new Cells()).add(key)
      return true
    }
    const cell = this.#cells?.get(key)
    if (cell?.value === undefined) return false
    cell.key = cell.value = undefined
    return true
  }

  #dropCells(): void {
    for (const { key, value } of this.#cells!.all) if (value !== undefined) this.#plain.set(key as K, value)
    this.#cells = undefined
  }

  #groupFor(hash: number | bigint): Map<K, V> {
    let group = (this.#groups ??= new KeyMap()).get(hash)
    if (group === undefined) this.#groups.add(hash, (group = new Map()))
    return group
  }

  #deleteGrouped(key: K, hash: number | bigint): boolean {
    const group = this.#groups?.get(hash)
    if (!group?.delete(key)) return false
    if (group.size === 0) this.#groups!.delete(hash)
    return true
  }
}

class Cells<K, V> {
  readonly all: Cell<K, V>[] = []
  readonly #ofPrimitives = new Map<K, Cell<K, V>>()
  readonly #ofObjects = new WeakMap<object, Cell<K, V>>()

  get(key: K): Cell<K, V> | undefined {
    return isObject(key) ? this.#ofObjects.get(key) : this.#ofPrimitives.get(key)
  }

  add(key: K): void {
    const cell = { key: undefined, value: undefined }
    this.all.push(cell)
    if (isObject(key)) this.#ofObjects.set(key, cell)
    else this.#ofPrimitives.set(key, cell)
  }
}

function isObject(key: unknown): key is object {
  return typeof key === 'object' ? key !== null : typeof key === 'function'
}

function hashesPoorly<K>(key: K): key is K & (string | bigint) {
  if (typeof key === 'string') return key.length > LONGEST_HASHED_STRING
  return typeof key === 'bigint' && (key > LARGEST_HASHED_BIGINT || key < -LARGEST_HASHED_BIGINT)
}

/** For a string, FNV-1a. */
function fullHash(key: string | bigint): number | bigint {
  if (typeof key === 'bigint') return key % PRIME
  let hash = 0x811c9dc5
  for (let at = 0; at < key.length; at++) hash = Math.imul(hash ^ key.charCodeAt(at), 0x01000193)
  return hash
}

let randomState = 1

/** Not a counter, which a regular pattern of deletions could always miss, nor `Math.random`, which tests stub. */
function oneIn32(): boolean {
  randomState = (Math.imul(randomState, 1_664_525) + 1_013_904_223) | 0
  return randomState >>> 27 === 0
}
