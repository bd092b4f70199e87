/** Whom a connection acts as. A client keeps the effects of `auth()` and `select()` to itself, so Redis is asked. */

import { describe } from '../checks/describe.js'
import { ignoreRefusal, isRefusal } from './client.js'
import type { Command } from './client.js'

/** A field is absent if Redis refuses to tell it. */
export interface Identity {
  readonly user: string | undefined
  /** Redis's words when it refused to name the user. Newer servers name the user in them. */
  readonly refusal?: string
  readonly database: string | undefined
  /** Makes Redis close this connection, when another sends it. */
  readonly killCommand: Command | undefined
}

export async function identify(send: (command: Command) => Promise<unknown>): Promise<Identity> {
  const info = String(await send(['CLIENT', 'INFO']).catch(ignoreRefusal))
  const [user, database, id, address] = ['user', 'db', 'id', 'addr'].map(
    (field) => new RegExp(`(?:^| )${field}=(\\S+)`).exec(info)?.[1],
  )
  // The id alone could be another client's after a restart. A Unix socket has port 0, and no address of its own.
  const canKill = id !== undefined && address !== undefined && !address.endsWith(':0')
  const killCommand = canKill ? ['CLIENT', 'KILL', 'ID', id, 'ADDR', address] : undefined
  try {
    return { user: user ?? String(await send(['ACL', 'WHOAMI'])), database, killCommand }
  } catch (error) {
    if (!isRefusal(error as Error)) throw error
    return { user: undefined, refusal: (error as Error).message, database, killCommand }
  }
}

/** If Redis names neither user, they count as one only if it refuses both in the same words. */
export function checkSameUser(client: Identity, own: Identity): void {
  if (client.user === own.user && client.refusal === own.refusal) return
  const nameOf = ({ user, refusal }: Identity): string =>
    user === undefined ? `a user that Redis does not name (${refusal})` : `user ${describe(user)}`
  throw new Error(
    `client acts as ${nameOf(client)}, but its options log in as ${nameOf(own)}. ` +
      'Give the username and password to createClient(), not to auth()',
  )
}
