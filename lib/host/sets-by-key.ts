import { KeyMap } from './key-map.js'
import { SmallSet } from './small-set.js'

/** A set for each key. A key whose set is empty takes no room. */
export class SetsByKey<K, T> {
  readonly #sets = new KeyMap<K, SmallSet<T>>()

  add(key: K, member: T): void {
    if (this.#sets.get(key)?.add(member) === undefined) this.#sets.add(key, new SmallSet<T>().add(member))
  }

  delete(key: K, member: T): void {
    const members = this.#sets.get(key)
    if (members?.delete(member) && members.size === 0) this.#sets.delete(key)
  }

  /** A copy, so the sets may change while the caller goes through it. */
  membersOf(key: K): T[] {
    return this.#sets.get(key)?.members() ?? []
  }

  /** Likewise, for every key. Each member comes once. */
  allMembers(): Set<T> {
    return new Set(this.#sets.entries().flatMap(([, members]) => members.members()))
  }
}
