/** Redis closes the socket that sends an argument over its `proto-max-bulk-len`, which would fail other calls too. */

import type { Command } from './adapter.js'
import { failure, isHangUp, isNoConnection, noConnection } from './errors.js'
import type { Link } from './link.js'

/** The lowest limit that Redis can be given. */
const ALWAYS_ACCEPTED = 2 ** 20

/** UTF-8 takes at most so many bytes for a UTF-16 code unit. */
const BYTES_PER_UNIT = 3

/** It reads `part` only where its length does not tell. */
export function takesMoreThan(bytes: number, part: string | Buffer): boolean {
  return part.length * BYTES_PER_UNIT > bytes && (part.length > bytes || Buffer.byteLength(part) > bytes)
}

export function isLarge(command: Command): boolean {
  return command.some((part) => takesMoreThan(ALWAYS_ACCEPTED, part))
}

/** The caller sends nothing else meanwhile, so that only this command fails if Redis hides its limit. */
export async function sendLarge(link: Link, command: Command): Promise<unknown> {
  const bytes = Math.max(...command.map((part) => Buffer.byteLength(part)))
  const tooLarge = (cause?: Error): Error =>
    failure('REDIS_CACHE_TOO_LARGE', `${bytes} bytes are too large for Redis's proto-max-bulk-len`, cause)

  const limit = await link.setting('proto-max-bulk-len')
  if (bytes > Number(limit)) throw tooLarge()
  return link.send(command).catch((error: Error) => {
    if (error.message.includes('invalid bulk length')) {
      // The socket is about to close, and would take the next commands with it.
      link.end(error)
      throw tooLarge(error)
    }
    // The reset of the socket can overtake Redis's answer.
    const cause = error.cause as Error
    if (limit !== undefined || !isNoConnection(error) || !isHangUp(cause)) throw error
    throw noConnection(
      cause,
      `it hung up on ${bytes} bytes, which may be too large for its proto-max-bulk-len`,
    )
  })
}
