/** Room for more items than this is not kept. */
const KEPT_ITEMS = 256

/** A list that keeps its room when emptied. An array gives it up, and allocates again for each value. */
export class ReusedList<T> {
  items: (T | undefined)[] = []
  length = 0

  push(item: T): void {
    this.items[this.length++] = item
  }

  clear(): void {
    if (this.length > KEPT_ITEMS) this.items = []
    else for (let at = 0; at < this.length; at++) this.items[at] = undefined
    this.length = 0
  }
}
