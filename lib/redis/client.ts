/** All that is assumed about the `redis` package, which is never imported: the user's client brings it. */

export type Command = readonly (string | Buffer)[]

export interface Client {
  readonly options: {
    readonly socket?: object
    readonly database?: number
    readonly keyPrefix?: string | Buffer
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

/** The RESP type of a string reply. */
const BLOB_STRING = '$'.charCodeAt(0)

/**
 * A client for the same server and user that has tracking on and answers in Buffers. It connects
 * once and queues nothing while offline, so no command can outlive its connection.
 */
export function trackingTwin(client: Client, signal: AbortSignal): Client {
  return client.duplicate({
    RESP: 3,
    emitInvalidate: true,
    clientSideCache: undefined,
    commandOptions: { typeMapping: { [BLOB_STRING]: Buffer }, timeout: undefined },
    commandsQueueMaxLength: undefined,
    disableOfflineQueue: true,
    pingInterval: undefined,
    // It would move to another socket unannounced, and tracking would not follow.
    maintNotifications: 'disabled',
    // `destroy` misses a socket that is still connecting; `signal` does not.
    socket: { ...client.options.socket, reconnectStrategy: false, socketTimeout: undefined, signal },
  })
}

/** For a command that an old server lacks or an ACL denies, and that the cache can do without. */
export function ignoreRefusal(error: Error): undefined {
  if (!/^(ERR|NOPERM) /.test(error.message)) throw error
}

/** One field of a reply to `CLIENT INFO`. */
export function fieldOf(info: unknown, name: string): string | undefined {
  return new RegExp(`(?:^| )${name}=(\\S+)`).exec(String(info))?.[1]
}

/** The client keeps the effect of `select()` to itself, so the server is asked. */
export async function databaseOf(client: Client): Promise<string> {
  const info = await client.sendCommand(['CLIENT', 'INFO'], { typeMapping: {} }).catch(ignoreRefusal)
  return fieldOf(info, 'db') ?? String(client.options.database ?? 0)
}
