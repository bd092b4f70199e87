/** A server or a proxy lacks the command, or an ACL denies it. */
function isRefusal(error: Error): boolean {
  return /^(ERR|NOPERM|NOPROTO|unsupported command) /.test(error.message)
}

/** For a command that the cache can do without. */
export function ignoreRefusal(error: Error): undefined {
  if (!isRefusal(error)) throw error
}

/** Redis redirects announcements by a socket's id, which on another server could be a stranger's. */
export class DifferentServers extends Error {
  constructor(first: unknown, second: unknown) {
    super(`its address led to both ${first} and ${second}`)
  }
}

/** Whether a link without tracking is worth a try. A proxy that does not know `HELLO` misses the password in it. */
export function mayConcernTrackingOnly(cause: Error): boolean {
  return cause instanceof DifferentServers || isRefusal(cause) || cause.message.startsWith('NOAUTH ')
}

/** Only a replica answers so. Before Redis 7, an error from inside a script comes within an `ERR`. */
export function isFromReplica(error: Error): boolean {
  return /^(ERR .* -)?(READONLY|MASTERDOWN) /s.test(error.message)
}

/** Another node of the cluster has the key, and the command has not run. */
export function isRedirection(error: Error): boolean {
  return /^(MOVED|ASK) /.test(error.message)
}

export function noConnection(cause: Error): Error {
  // A failure to reach any of several addresses has a code and no message.
  const reason = cause.message || (cause as NodeJS.ErrnoException).code
  return new Error(`No connection to Redis: ${reason}`, { cause })
}

export const CLOSED = 'This RedisCache is closed'

export const notYetConnected = (): Error => new Error('No connection to Redis yet')

export function isNoConnection(error: Error): boolean {
  return error.message.startsWith('No connection to Redis')
}
