/**
 * The names of keys in Redis. The cache's own keys have the byte 0xFF, which is in no UTF-8 text, so no
 * user's key collides with one. As strings they have a lone surrogate in its place, for the same reason.
 */

const OWN_BYTE = 0xff
const OWN = '\udcff'

/** Null stands for any tag. JSON keeps apart the tags that UTF-8 would merge. */
export type Tag = string | null

export const tokenKeyOf = (tag: Tag): string => `${OWN}tag:${JSON.stringify(tag)}`

export const heartbeatKeyOf = (holder: string): string => `${OWN}holder:${holder}`

/** Where the lease is while `key` still holds its old entry. */
export const sideKeyOf = (key: string): string => `${key}${OWN}lease`

/** Every `deleteByTag` writes it, so that Redis announces the deletion. */
export const TAG_DELETIONS_KEY = `${OWN}deletions`

export const isOwnKey = (key: string): boolean => !key.isWellFormed()

export const isOwnName = (name: Buffer): boolean => name.includes(OWN_BYTE)

export class Names {
  readonly #prefix: string
  /** The steps of one call ask for the same name. */
  #last: { readonly key: string; readonly name: Buffer } | undefined

  constructor(prefix: string) {
    this.#prefix = prefix
  }

  nameOf(key: string): Buffer {
    if (this.#last?.key !== key) this.#last = { key, name: this.#encode(key) }
    return this.#last.name
  }

  /** The name for a command. Clients write a command of strings in one piece, which is faster. */
  argumentOf(key: string): string | Buffer {
    return isOwnKey(key) ? this.nameOf(key) : this.#prefix + key
  }

  keyOf(name: Buffer): string {
    const start = Buffer.byteLength(this.#prefix)
    const at = name.indexOf(OWN_BYTE, start)
    if (at < 0) return name.toString('utf8', start)
    return name.toString('utf8', start, at) + OWN + name.toString('utf8', at + 1)
  }

  /** For `SCAN`. */
  patternOf(keyPrefix: string): string {
    return `${(this.#prefix + keyPrefix).replace(/[*?[\]\\]/g, '\\$&')}*`
  }

  #encode(key: string): Buffer {
    if (!isOwnKey(key)) return Buffer.from(this.#prefix + key)
    // With the `u` flag, half of a surrogate pair is no match.
    const [before, after] = key.split(/\udcff/u) as [string, string]
    return Buffer.concat([Buffer.from(this.#prefix + before), Buffer.of(OWN_BYTE), Buffer.from(after)])
  }
}
