/** Whom a connection acts as, and where. A client keeps the effects of `auth()` and `select()` to itself, so Redis is asked. */

import { randomUUID } from 'node:crypto'
import { describe } from '../../checks/describe.js'
import type { Command, Send } from './adapter.js'
import { ignoreRefusal, isFromReplica } from './errors.js'

/** In case the probe cannot be deleted. */
const PROBE_TTL = '60000'
/** What `PTTL` answers for a key that does not exist. */
const MISSING = -2

const BEFORE_SUBSCRIBING = 'Call RedisCache.connect() before the client subscribes'

/** A field is absent if Redis refuses to tell it. */
export interface Identity {
  readonly user: string | undefined
  /** Redis's words when it refused to name the user. Newer servers name the user in them. */
  readonly refusal?: string
  /** Redis refused because the connection has subscribed under RESP2, which leaves it few commands. */
  readonly isSubscriber?: boolean
  readonly database: string | undefined
  /** Makes Redis close this connection, when another sends it. */
  readonly killCommand?: Command | undefined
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

/** Finds the client among Redis's subscribers by its last command, the refused `ACL WHOAMI`, if that is still so. */
export async function identifySubscriber(sendOwn: Send): Promise<Identity> {
  const list = await sendOwn(['CLIENT', 'LIST', 'TYPE', 'pubsub']).catch(ignoreRefusal)
  const subscribers = String(list).trim().split('\n')
  const asked = subscribers.filter((line) => fieldOf(line, 'cmd')?.startsWith('acl'))
  const [user, database] = ['user', 'db'].map((field) => {
    const values = new Set((asked.length > 0 ? asked : subscribers).map((line) => fieldOf(line, field)))
    return values.size === 1 ? [...values][0] : undefined
  })
  if (user !== undefined && database !== undefined) return { user, database }
  throw new Error(
    `client has subscribed, and Redis does not name its user and database. ${BEFORE_SUBSCRIBING}`,
  )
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

/** For when Redis does not name the client's database: the client writes a key, and the cache looks for it. */
export async function checkSameDatabase(sendClients: Send, sendOwn: Send, prefix: Buffer): Promise<void> {
  const probe = Buffer.concat([prefix, Buffer.from(`probe:${randomUUID()}`)])
  try {
    await sendClients(['SET', probe, '0', 'PX', PROBE_TTL])
  } catch (error) {
    // A reader must be let in, and where the client may not write, the cache may not either.
    if (isFromReplica(error as Error)) return
    return ignoreRefusal(error as Error)
  }
  const found = await sendOwn(['PTTL', probe]).catch(ignoreRefusal)
  await sendClients(['DEL', probe]).catch(ignoreRefusal)
  if (found !== MISSING) return
  throw new Error(
    'client has selected another database than that of its options, and Redis does not say which. ' +
      'Give the database to createClient(), not to select(), or allow CLIENT INFO',
  )
}

/** Asked with `HELLO`, which no ACL denies. */
export async function isReplica(send: Send): Promise<boolean> {
  const fields = ((await send(['HELLO']).catch(ignoreRefusal)) ?? []) as unknown[]
  return fields.some((field) => String(field) === 'replica')
}

/** A sentinel that has missed a failover still names the old primary. */
export async function checkSentinelsChoice(send: Send): Promise<void> {
  if (await isReplica(send)) throw new Error('a sentinel has named a replica as the primary')
}

/** Tells servers apart. Behind a load balancer, every socket has the same `peer`. */
export async function nameOfServer(send: Send, peer: string | undefined): Promise<string> {
  const [, runId] = /^run_id:(\w+)/m.exec(String(await send(['INFO', 'server']).catch(ignoreRefusal))) ?? []
  if (runId !== undefined) return runId
  const [info, replica] = await Promise.all([send(['CLIENT', 'INFO']).catch(ignoreRefusal), isReplica(send)])
  return `a ${replica ? 'replica' : 'primary'} at ${fieldOf(String(info), 'laddr') ?? peer}`
}

function fieldOf(clientInfo: string, field: string): string | undefined {
  return new RegExp(`(?:^| )${field}=(\\S+)`).exec(clientInfo)?.[1]
}
