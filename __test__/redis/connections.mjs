// For tests of the connection alone, below the cache.

import { Connection } from '../../dist/redis/connection/index.js'
import { closeClient, idleClientFor } from '../helpers/redis-setups.mjs'
import { until } from '../helpers/time.mjs'

export const NAME = Buffer.from('k')
export const LOST = { message: /^No connection to Redis/ }

/** A connection that is not yet open, with lists of what its listener has heard. */
export function newConnection(t, client, timeout = 60_000) {
  const heard = { invalidated: [], down: [], untracked: [] }
  const connection = new Connection(
    client,
    timeout,
    {
      onInvalidate: (name) => heard.invalidated.push(name && name.toString('latin1')),
      onDown: (error) => heard.down.push(error),
      onUntracked: (error) => heard.untracked.push(error),
    },
    '',
  )
  t.teardown(() => connection.close())
  return { connection, send: (...command) => connection.send(command, NAME), ...heard }
}

export async function openConnection(t, client, timeout) {
  const made = newConnection(t, client, timeout)
  await made.connection.open()
  return made
}

/** A client that nobody has connected, until the test ends. */
export function idleClient(t, description, options) {
  const client = idleClientFor(description, options)
  t.teardown(() => closeClient(client))
  return client
}

/** Shows that a change of the key, made by `write`, is announced after a read. */
export async function assertAnnounces(t, { connection, send, invalidated }, write) {
  await until(() => connection.isTracking(NAME))
  await send('GET', NAME)
  invalidated.length = 0
  await write()
  await connection.sync(NAME)
  t.deepEqual(invalidated, ['k'])
}
