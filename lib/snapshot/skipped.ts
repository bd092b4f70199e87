import { describeKey } from './errors.js'
import type { Unreadable } from './errors.js'

const MOST_NAMED = 10

/** The live entries of one file whose values this Node cannot decode. */
export class Skipped {
  /** Older files do not say. */
  savedBy: string | undefined
  #count = 0
  readonly #named: string[] = []

  add(key: unknown, { reason }: Unreadable): void {
    if (++this.#count <= MOST_NAMED) this.#named.push(`key ${describeKey(key)} (${reason})`)
  }

  warn(path: string): void {
    if (this.#count === 0) return
    const entries = this.#count === 1 ? '1 entry' : `${this.#count} entries`
    const writer = this.savedBy ?? 'of a version that the file does not record'
    const more = this.#count > MOST_NAMED ? `, and ${this.#count - MOST_NAMED} more` : ''
    process.emitWarning(
      `memory-cache-rs skipped ${entries} of ${path}, saved by Node.js ${writer}, ` +
        `that Node.js ${process.version} cannot decode: ${this.#named.join(', ')}${more}`,
      { code: 'MEMORY_CACHE_RS_SKIPPED_ENTRIES' },
    )
  }
}
