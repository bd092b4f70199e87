/** So few objects are found faster in an array than in a Set. */
const MAX_SEARCHED = 32

/** The objects that an encoding has met, numbered in order. */
export class Numbering {
  private list: object[] = []
  private set: Set<object> | undefined
  /** Filled only when an object comes again, which in most values none does. */
  private numbers: Map<object, number> | undefined

  has(object: object): boolean {
    return this.set?.has(object) ?? this.list.includes(object)
  }

  /** Returns the number of an object that was met before, or else -1. */
  findOrAdd(object: object): number {
    const number = this.list.length < MAX_SEARCHED ? this.list.indexOf(object) : this.findOrAddInSet(object)
    if (number < 0) this.list.push(object)
    return number
  }

  clear(): void {
    this.list = []
    this.set = this.numbers = undefined
  }

  private findOrAddInSet(object: object): number {
    const { list } = this
    if ((this.set ??= new Set(list)).add(object).size > list.length) return -1
    const numbers = (this.numbers ??= new Map())
    for (let at = numbers.size; at < list.length; at++) numbers.set(list[at], at)
    return numbers.get(object)!
  }
}
