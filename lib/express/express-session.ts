/** The parts of express-session that `SessionStore` builds on. Their types are outlines, so that they need no package. */

/// <reference types="node" preserve="true" />

import type { EventEmitter } from 'node:events'

export type Callback<T = void> = (error: unknown, result?: T) => void

/** The part of a session that the store looks at. */
export interface SessionData {
  /** The settings of the session's cookie. */
  cookie: {
    /** Text once it has been through JSON. Without it, the cookie ends when the browser closes. */
    expires?: Date | string | false | null | undefined
    /** The milliseconds that each request renews the cookie for. */
    originalMaxAge?: number | null | undefined
  }
}

export interface BaseStore extends EventEmitter {
  /** Ends the request's session, and gives it a new one. */
  regenerate(request: object, callback: Callback): void
  /** Gives a stored session as an express-session `Session`. */
  load<S = SessionData>(id: string, callback: Callback<S>): void
  /** Makes stored data the request's `session`. */
  createSession<S = SessionData>(request: object, session: SessionData): S
}

/** If express-session is not installed, only making a store fails, so that `RateLimitStore` works without it. */
function loadStore(): unknown {
  try {
    return (require('express-session') as { Store: unknown }).Store
  } catch (cause) {
    return function MissingStore() {
      throw new Error('SessionStore needs the express-session package', { cause })
    }
  }
}

export const Store = loadStore() as new () => BaseStore
