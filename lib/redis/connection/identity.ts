/** Whom a connection acts as. A client keeps the effects of `auth()` and `select()` to itself, so Redis is asked. */

import { describe } from '../../checks/describe.js'
import { ignoreRefusal } from './client.js'
import type { Command } from './client.js'

type Send = (command: Command) => Promise<unknown>

/** A field is absent if Redis refuses to tell it. */
export interface Identity {
  readonly user: string | undefined
  /** Redis's words when it refused to name the user. Newer servers name the user in them. */
  readonly refusal?: string
  /** Redis refused because the connection has subscribed under RESP2, which leaves it few commands. */
  readonly isSubscriber?: boolean
  readonly database: string | undefined
  /** Makes Redis close this connection, when another sends it. */
  readonly killCommand: Command | undefined
}

export async function identify(send: Send): Promise<Identity> {
  let isSubscriber = false
  const noteRefusal = (error: Error): undefined => {
    isSubscriber ||= /only \S+SUBSCRIBE/.test(error.message)
    return ignoreRefusal(error)
  }
  const info = String(await send(['CLIENT', 'INFO']).catch(noteRefusal))
  const [user, database, id, address] = ['user', 'db', 'id', 'addr'].map((field) => fieldOf(info, field))
  // The id alone could be another client's after a restart. A Unix socket has port 0, and no address of its own.
  const canKill = id !== undefined && address !== undefined && !address.endsWith(':0')
  const killCommand = canKill ? ['CLIENT', 'KILL', 'ID', id, 'ADDR', address] : undefined
  try {
    return { user: user ?? String(await send(['ACL', 'WHOAMI'])), database, killCommand }
  } catch (error) {
    noteRefusal(error as Error)
    return { user: undefined, refusal: (error as Error).message, isSubscriber, database, killCommand }
  }
}

/** If Redis names neither user, they count as one only if it refuses both in the same words. */
export async function checkSameUser(client: Identity, own: Identity, sendOwn: Send): Promise<void> {
  if (client.user === own.user && client.refusal === own.refusal) return
  if (client.isSubscriber) client = { ...client, user: await userOfSubscriber(sendOwn) }
  if (client.user !== undefined && client.user === own.user) return
  const nameOf = ({ user, refusal }: Identity): string =>
    user === undefined ? `a user that Redis does not name (${refusal})` : `user ${describe(user)}`
  const advice =
    client.isSubscriber && client.user === undefined
      ? 'Call RedisCache.connect() before the client subscribes'
      : 'Give the username and password to createClient(), not to auth()'
  throw new Error(`client acts as ${nameOf(client)}, but its options log in as ${nameOf(own)}. ${advice}`)
}

/** Finds the client among Redis's subscribers by its last command, the refused `ACL WHOAMI`, if that is still so. */
async function userOfSubscriber(send: Send): Promise<string | undefined> {
  const list = await send(['CLIENT', 'LIST', 'TYPE', 'pubsub']).catch(ignoreRefusal)
  const subscribers = String(list).trim().split('\n')
  const asked = subscribers.filter((line) => fieldOf(line, 'cmd')?.startsWith('acl'))
  const users = (asked.length > 0 ? asked : subscribers).map((line) => fieldOf(line, 'user'))
  return users.every((user) => user === users[0]) ? users[0] : undefined
}

function fieldOf(clientInfo: string, field: string): string | undefined {
  return new RegExp(`(?:^| )${field}=(\\S+)`).exec(clientInfo)?.[1]
}
