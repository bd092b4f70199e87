/** What the cache needs of a client library. None is imported: the user's client brings it. */

export type Command = readonly (string | Buffer)[]

/** A reply is a Buffer, a number, null, or an array of these. An error has Redis's message. */
export type Send = (command: Command) => Promise<unknown>

/** Watches over a client object that the cache has made. */
export interface Supervisor {
  /** When it aborts, the adapter destroys the client. */
  readonly signal: AbortSignal
  readonly timeout: number
  /** Redis has shown a sign of life, or the client has turned to another server. */
  noteProgress(): void
  fail(cause: Error): void
  /** Stops the clock, since Redis is not the one who is slow. */
  waitForCredentials<T>(credentials: Promise<T>): Promise<T>
}

export interface SocketOptions {
  /** `untracked` is for a server that refused `tracked`. A `subscriber` only hears announcements. */
  readonly role: 'tracked' | 'untracked' | 'subscriber'
  /** The name is null after a flush. */
  onInvalidate(name: Buffer | null): void
}

/** It connects once and never sends a command again, so no command outlives it or runs twice. */
export interface Socket {
  readonly send: Send
  /** The one that the client's options select. */
  readonly database: number
  /** Logs in the user of the client's options, if the library has not. */
  readonly login?: Command | undefined
  /** The server's address, where a subscriber must reach the same one. */
  readonly peer?: string
}

export interface UsersClient {
  /** Absent if the client cannot be asked anything. */
  readonly send?: Send | undefined
  /** The one that it has selected, if the library tells. */
  readonly database?: number | undefined
}

/** The way to one primary: at an address, or wherever the sentinels say. */
export interface Server {
  /** Whether the library can hear announcements only by subscribing, on a second socket. */
  readonly needsSubscriber: boolean
  connect(supervisor: Supervisor, options: SocketOptions): Promise<Socket>
  /** Waits for a client that is connecting. A node of a cluster has none. */
  usersClient?(signal: AbortSignal): Promise<UsersClient>
}

/** A cluster client of the library, which has just discovered the primaries. */
export interface Router {
  /** The address of the slot's primary. */
  ownerOf(slot: number): string | undefined
  /** The result outlives the router. */
  serverAt(address: string): Server
  /** Follows redirections, but never repeats a command that may have run. */
  send(command: Command, name: Buffer): Promise<unknown>
}

export type Discover = (supervisor: Supervisor) => Promise<Router>

export type Adapter = {
  /** The same for clients whose options name the same servers and database. It has no credentials. */
  readonly address: string
  readonly keyPrefix: string | Buffer | undefined
  /** Whether the user has yet to call `connect()` on a client that needs it. */
  readonly isClosed: boolean
} & ({ readonly server: Server } | { readonly discover: Discover })
