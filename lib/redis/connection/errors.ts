/** docs/redis.md says what each means. */
type Code = `REDIS_CACHE_${
  'NO_CONNECTION' | 'TIMEOUT' | 'REFUSED' | 'TOO_LARGE' | 'UNTRACKED' | 'DELETION_LOST' | 'CLOSED'}`

export function failure(code: Code, message: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), { code })
}

const codeOf = (error: unknown): unknown => (error as { code?: unknown } | undefined)?.code

/** Redis has owed an answer for the whole `timeout`. */
export class Silence extends Error {
  constructor(timeout: number) {
    super(`timed out after ${timeout} ms without an answer`)
  }
}

/** A failure to reach any of several addresses has a code and no message. */
export function noConnection(cause: Error, reason = cause.message || codeOf(cause)): Error {
  const code = cause instanceof Silence ? 'REDIS_CACHE_TIMEOUT' : 'REDIS_CACHE_NO_CONNECTION'
  return failure(code, `No connection to Redis: ${reason}`, cause)
}

export const notYetConnected = (): Error => failure('REDIS_CACHE_NO_CONNECTION', 'No connection to Redis yet')

export const isTimeout = (error: unknown): boolean => codeOf(error) === 'REDIS_CACHE_TIMEOUT'

/** Such a command may or may not have run. */
export function isNoConnection(error: unknown): boolean {
  return codeOf(error) === 'REDIS_CACHE_NO_CONNECTION' || isTimeout(error)
}

const CLOSED = 'This RedisCache is closed'

export const closedError = (): Error => failure('REDIS_CACHE_CLOSED', CLOSED)

export const isClosedError = (error: unknown): boolean => codeOf(error) === 'REDIS_CACHE_CLOSED'

/** Gives a client's error its code. An answer of Redis starts with a word in capitals, and keeps its message. */
export function withCode(error: Error): Error {
  if (String(codeOf(error)).startsWith('REDIS_CACHE_')) return error
  const isAnswer = /^[A-Z]{3,}( |$)/.test(error.message) || isRefusal(error)
  return isAnswer ? failure('REDIS_CACHE_REFUSED', error.message, error) : noConnection(error)
}

/** A server or a proxy lacks the command, or an ACL denies it. */
export function isRefusal(error: Error): boolean {
  return /^(ERR|NOPERM|NOPROTO|unsupported command) /.test(error.message)
}

/** For a command that the cache can do without. */
export function ignoreRefusal(error: Error): undefined {
  if (!isRefusal(error)) throw error
}

/** Redis redirects announcements by a socket's id, which on another server could be a stranger's. */
export class DifferentServers extends Error {
  constructor(first: string, second: string) {
    super(`its address led to two servers, ${first} and ${second}`)
  }
}

/** Whether a link without tracking is worth a try. A proxy that does not know `HELLO` misses the password in it. */
export function mayConcernTrackingOnly(cause: Error): boolean {
  return cause instanceof DifferentServers || isRefusal(cause) || cause.message.startsWith('NOAUTH ')
}

/** The other side accepted the socket, and then closed it. */
export function isHangUp(cause: Error): boolean {
  return /^(Socket closed unexpectedly|Connection is closed)|ECONNRESET|EPIPE/.test(cause.message)
}

/** Only a replica answers so. Before Redis 7, an error from inside a script comes within an `ERR`. */
export function isFromReplica(error: Error): boolean {
  return /^(ERR .* -)?(READONLY|MASTERDOWN) /s.test(error.message)
}

/** Another node of the cluster has the key, and the command has not run. */
export function isRedirection(error: Error): boolean {
  return /^(MOVED|ASK) /.test(error.message)
}
