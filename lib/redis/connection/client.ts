/** All that is assumed about the `redis` package, which is never imported: the user's client brings it. */

export type Command = readonly (string | Buffer)[]

/** It has one of the two methods. */
interface CredentialsProvider {
  credentials?(): Promise<unknown>
  subscribe?(listener: unknown): Promise<unknown>
  onReAuthenticationError?(error: Error): void
  readonly type: string
}

export interface Client {
  readonly options: {
    readonly socket?: object
    readonly database?: number
    readonly keyPrefix?: string | Buffer
    readonly username?: string
    readonly password?: string
    readonly credentialsProvider?: CredentialsProvider
  }
  duplicate(overrides: object): Client
  connect(): Promise<unknown>
  sendCommand(command: Command, options?: object): Promise<unknown>
  on(event: 'connect', listener: () => void): unknown
  on(event: 'error', listener: (error: Error) => void): unknown
  /** The key is null after a flush. */
  on(event: 'invalidate', listener: (key: Buffer | null) => void): unknown
  unref(): void
  destroy(): void
}

type AwaitCredentials = (credentials: Promise<unknown>) => Promise<unknown>

/** The RESP type of a string reply. */
const BLOB_STRING = '$'.charCodeAt(0)

/**
 * A client with the same address and credentials that has tracking on and answers in Buffers. It
 * connects once and queues nothing while offline, so no command can outlive its connection.
 */
export function trackingClient(client: Client, signal: AbortSignal, wait: AwaitCredentials): Client {
  const { socket, credentialsProvider } = client.options
  return client.duplicate({
    RESP: 3,
    emitInvalidate: true,
    clientSideCache: undefined,
    commandOptions: { typeMapping: { [BLOB_STRING]: Buffer }, timeout: undefined },
    commandsQueueMaxLength: undefined,
    credentialsProvider: credentialsProvider && awaitedBy(wait, credentialsProvider),
    disableOfflineQueue: true,
    pingInterval: undefined,
    // It would move to another socket unannounced, and tracking would not follow.
    maintNotifications: 'disabled',
    // `destroy` misses a socket that is still connecting; `signal` does not.
    socket: { ...socket, reconnectStrategy: false, socketTimeout: undefined, signal },
  })
}

function awaitedBy(wait: AwaitCredentials, provider: CredentialsProvider): CredentialsProvider {
  return {
    type: provider.type,
    credentials: () => wait(provider.credentials!()),
    subscribe: (listener) => wait(provider.subscribe!(listener)),
    onReAuthenticationError: (error) => provider.onReAuthenticationError?.(error),
  }
}

/** An old server lacks the command, or an ACL denies it. */
export function isRefusal(error: Error): boolean {
  return /^(ERR|NOPERM) /.test(error.message)
}

/** For a command that the cache can do without. */
export function ignoreRefusal(error: Error): undefined {
  if (!isRefusal(error)) throw error
}

/** Only a replica answers so. Before Redis 7, an error from inside a script comes within an `ERR`. */
export function isFromReplica(error: Error): boolean {
  return /^(ERR .* -)?(READONLY|MASTERDOWN) /s.test(error.message)
}
