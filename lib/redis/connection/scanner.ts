import type { Command } from './adapter.js'
import { failure, isNoConnection, noConnection } from './errors.js'
import type { Link } from './link.js'

/** A scan that has been through so many links might never end. */
const MAX_LINKS = 4

/** Runs a read on the current link, and again on the next if that one ends. */
type Read = (run: (link: Link) => Promise<unknown>) => Promise<unknown>

/** Scans one primary. A new link may lead to another server, where a cursor means nothing, so it starts over. */
export class Scanner {
  readonly #read: Read
  /** A failed deletion is tried again and again, and must not cost the connection each time. */
  #refusal: Error | undefined

  constructor(read: Read) {
    this.#read = read
  }

  async *scan(options: Command): AsyncGenerator<Buffer[]> {
    const links: Link[] = []
    let [cursor, hasAnswer] = ['0', false]
    const scanOn = async (link: Link): Promise<unknown> => {
      if (link.mode === 'plain' && this.#refusal) throw this.#refusal
      if (link !== links.at(-1)) {
        if (links.push(link) > MAX_LINKS)
          throw noConnection(new Error('it was lost again and again in a scan'))
        cursor = '0'
      }
      return link.send(['SCAN', cursor, ...options])
    }
    const explain = (error: Error): never => {
      const isProxy = links.length === MAX_LINKS && links.every(({ mode }) => mode === 'plain')
      if (hasAnswer || !isProxy || !isNoConnection(error)) throw error
      throw (this.#refusal = failure('REDIS_CACHE_REFUSED', 'A proxy hangs up on SCAN', error.cause))
    }
    do {
      const [next, names] = (await this.#read(scanOn).catch(explain)) as [Buffer, Buffer[]]
      cursor = String(next)
      hasAnswer = true
      yield names
    } while (cursor !== '0')
  }
}
