// What the connection promises the cache, on one server with each client library.

import { createRequire } from 'node:module'
import { slotOf } from '../../dist/redis/connection/slots.js'
import { CLIENTS, closeClient } from '../helpers/redis-setups.mjs'
import { HOST } from '../helpers/redis-topologies.mjs'
import { fakeClock, until } from '../helpers/time.mjs'
import { start } from './behind-proxy.mjs'
import { LOST, NAME, assertAnnounces, newConnection, openConnection } from './connections.mjs'
import { test } from './setup.mjs'

const require = createRequire(import.meta.url)
const INTERVALS = { toFake: ['setInterval', 'clearInterval'] }
const APP = { username: 'app', password: 'secret' }

for (const library of CLIENTS) {
  test(`${library}: replies and errors have one shape`, async (t) => {
    const { connected } = await start(t, library)
    const { send } = await openConnection(t, await connected())
    const bytes = Buffer.from([0xff, 0, 0xc3])
    t.deepEqual(await send('SET', NAME, bytes), Buffer.from('OK'))
    t.deepEqual(await Promise.all([send('GET', NAME), send('GET', 'none'), send('PTTL', NAME)]), [
      bytes,
      null,
      -1,
    ])
    t.deepEqual(await send('EVAL', 'return {1, false, {"é"}}', '0'), [1, null, [Buffer.from('é')]])
    await t.throwsAsync(send('LPUSH', NAME, 'x'), { message: /^WRONGTYPE / })
  })

  test(`${library}: a change by anyone is announced, and so is a flush`, async (t) => {
    const { connected, admin, write } = await start(t, library)
    const opened = await openConnection(t, await connected())
    const { connection, send, invalidated } = opened
    await assertAnnounces(t, opened, write)
    await assertAnnounces(t, opened, () => send('INCR', NAME))
    await admin('PUBLISH', '__redis__:invalidate', 'text')
    await admin('FLUSHALL')
    await connection.sync(NAME)
    t.deepEqual(invalidated, ['k', null])
  })

  test(`${library}: an increment whose answer is lost is not repeated, and tracking resumes`, async (t) => {
    const { connected, admin, socketThatSent, write } = await start(t, library)
    const opened = await openConnection(t, await connected())
    await opened.send('GET', 'marker')
    const socket = socketThatSent('marker')
    socket.replies.hold()
    const increment = opened.send('INCR', 'count')
    await until(() => socket.replies.heldText.includes(':1'))
    socket.cut()
    await t.throwsAsync(increment, LOST)
    t.like(opened.down, [{ name: 'Error' }])
    await assertAnnounces(t, opened, write)
    t.is(await admin('GET', 'count'), '1')
  })

  test(`${library}: silence where announcements come is noticed, however busy the commands are`, async (t) => {
    const clock = fakeClock(t, INTERVALS)
    const { connected, socketThatSent } = await start(t, library)
    const { connection, send, down } = await openConnection(t, await connected(), 2000)
    socketThatSent(library.startsWith('redis') ? 'TRACKING' : '__redis__').replies.hold()
    for (let step = 0; step < 3; step++) {
      const answer = send('PING').catch(() => {})
      if (!library.startsWith('redis')) await answer
      clock.tick(1000)
    }
    await until(() => down.length > 0)
    t.regex(down[0].message, /timed out after 2000 ms/)
    t.false(connection.isTracking(NAME))
  })

  test(`${library}: the database of select() is followed or refused, if Redis will not name it`, async (t) => {
    const { connected, admin } = await start(t, library)
    await admin('ACL', 'SETUSER', 'app', 'on', '>secret', '~*', '&*', '+@all', '-client|info', '-client|list')
    const databases = async () => (await admin('INFO', 'keyspace')).match(/db\d+:keys=\d+/g)

    await (await openConnection(t, await connected({ ...APP, database: 2 }))).send('SET', NAME, '1')
    t.deepEqual(await databases(), ['db2:keys=1'])

    const client = await connected(APP)
    await client.select(3)
    if (library.startsWith('redis')) {
      await t.throwsAsync(openConnection(t, client), { message: /selected another database/ })
      t.deepEqual(await databases(), ['db2:keys=1'])
    } else {
      await (await openConnection(t, client)).send('SET', NAME, '1')
      t.deepEqual(await databases(), ['db2:keys=1', 'db3:keys=1'])
    }
  })

  test(`${library}: so is that of a client that has subscribed, or is reconnecting`, async (t) => {
    const { connected, admin, proxy } = await start(t, library)
    const subscriber = await connected()
    await subscriber.select(4)
    await subscriber.subscribe('news', () => {})
    await (await openConnection(t, subscriber)).send('SET', NAME, '1')

    const client = await connected()
    await client.select(5)
    proxy.connections.at(-1).cut()
    await new Promise((resolve) => client.once('reconnecting', resolve))
    await (await openConnection(t, client)).send('SET', NAME, '1')
    t.deepEqual((await admin('INFO', 'keyspace')).match(/db\d+/g), ['db4', 'db5'])
    // Until then ioredis 5 has a SELECT under way, and would not catch its failure.
    await client.ping()
  })

  test(`${library}: a database that does not exist is not replaced by another`, async (t) => {
    const { idle, admin } = await start(t, library)
    const { connection, send } = newConnection(t, idle({ database: 99 }))
    connection.start()
    await t.throwsAsync(send('SET', NAME, '1'), { message: /DB index is out of range/ })
    t.is(await admin('DBSIZE'), 0)
  })

  test(`${library}: a client that changed its user by auth() is refused`, async (t) => {
    const { connected, admin } = await start(t, library)
    await admin('ACL', 'SETUSER', 'app', 'on', '>secret', '~*', '+@all')
    const client = await connected()
    await client.auth(...(library.startsWith('redis') ? [APP] : Object.values(APP)))
    await t.throwsAsync(openConnection(t, client), { message: /acts as user "app", .* as user "default"/ })
  })

  test(`${library}: start connects once the server is there, and leaves an idle client idle`, async (t) => {
    const { server, idle, write } = await start(t, library)
    await server.kill()
    const client = idle()
    const started = newConnection(t, client)
    started.connection.start()
    await t.throwsAsync(started.send('GET', NAME), LOST)
    await until(() => started.down.length >= 2)
    await server.launch()
    await assertAnnounces(t, started, write)
    t.true(client.isOpen === false || client.status === 'wait')
  })

  test(`${library}: commands wait for the first attempt, in order, but no longer than the timeout`, async (t) => {
    const clock = fakeClock(t, INTERVALS)
    const { idle, proxy } = await start(t, library)
    const quick = newConnection(t, idle(), 2000)
    quick.connection.start()
    const sums = Promise.all([quick.send('INCR', NAME), quick.send('INCR', NAME)])
    await quick.connection.close()
    t.deepEqual(await sums, [1, 2])

    proxy.isSilent = true
    const silent = newConnection(t, idle(), 2000)
    silent.connection.start()
    const failure = t.throwsAsync(silent.send('GET', NAME), LOST)
    clock.tick(2000)
    await failure
  })

  test(`${library}: refused tracking is reported once, and taken up when it is allowed`, async (t) => {
    const { connected, admin, write } = await start(t, library)
    await admin('ACL', 'SETUSER', 'app', 'on', '>secret', '~*', '&*', '+@all', '-client|tracking')
    const opened = await openConnection(t, await connected(APP))
    const { connection, send, down, untracked, invalidated } = opened
    await admin('CLIENT', 'KILL', 'USER', 'app')
    await until(() => down.length > 0 && connection.isUp)
    t.false(connection.isTracking(NAME))

    await admin('ACL', 'SETUSER', 'app', '+client|tracking')
    invalidated.length = 0
    let count = 0
    while (!connection.isTracking(NAME)) count = await send('INCR', 'count')
    t.is(await admin('GET', 'count'), `${count}`)
    t.deepEqual(invalidated, [null])
    await assertAnnounces(t, opened, write)
    t.is(down.length, 1)
    t.is(untracked.length, 1)
    t.regex(untracked[0].message, /^Redis refuses to announce changes.*NOPERM/)
  })

  test(`${library}: a server that knows no HELLO, CLIENT or ACL works without tracking`, async (t) => {
    const lacking = ['HELLO', 'CLIENT', 'ACL'].flatMap((name) => ['--rename-command', name, ''])
    const { connected } = await start(t, library, '--requirepass', 'secret', ...lacking)
    const client = await connected({ password: 'secret', ...(library === 'redis' && { RESP: 2 }) })
    const { connection, send, down, untracked } = await openConnection(t, client)
    t.is(await send('INCR', NAME), 1)
    t.deepEqual([connection.isTracking(NAME), untracked.length, down], [false, 1, []])
  })
}

for (const library of CLIENTS.filter((name) => name.startsWith('io'))) {
  test(`${library}: options that change commands or replies do not reach the cache`, async (t) => {
    const { connected, write } = await start(t, library)
    const options = {
      keyPrefix: 'é:',
      stringNumbers: true,
      enableAutoPipelining: true,
      enableOfflineQueue: false,
    }
    const opened = await openConnection(t, await connected({ ...options, reconnectOnError: () => 2 }))
    t.is(String(opened.connection.keyPrefix), 'é:')
    await assertAnnounces(t, opened, write)
    t.is(await opened.send('INCR', NAME), 2)
    await t.throwsAsync(opened.send('LPUSH', NAME, 'x'), { message: /^WRONGTYPE / })
    t.deepEqual(opened.down, [])
  })

  test(`${library}: the loss of the subscriber alone is a lost connection`, async (t) => {
    const { connected, admin, write } = await start(t, library)
    const opened = await openConnection(t, await connected())
    t.is(await admin('CLIENT', 'KILL', 'TYPE', 'pubsub'), 1)
    await until(() => opened.down.length > 0)
    await assertAnnounces(t, opened, write)
  })
}

for (const library of CLIENTS.filter((name) => name.startsWith('redis'))) {
  test(`${library}: each subscription to credentials ends once, also one that was pending`, async (t) => {
    const { server, admin } = await start(t, library)
    const disposals = []
    const gate = {}
    const credentialsProvider = {
      type: 'streaming-credentials-provider',
      async subscribe() {
        const index = disposals.push(0) - 1
        await gate.promise
        return [{}, { dispose: () => disposals[index]++ }]
      },
    }
    const socket = { host: HOST, port: server.port }
    const client = await require(library).createClient({ socket, credentialsProvider }).connect()
    const { connection } = await openConnection(t, client)
    await closeClient(client)

    gate.promise = new Promise((resolve) => (gate.open = resolve))
    for (const subscriptions of [3, 4]) {
      await admin('CLIENT', 'KILL', 'TYPE', 'normal')
      await until(() => disposals.length >= subscriptions)
    }
    await connection.close()
    gate.open()
    await until(() => !disposals.includes(0))
    t.deepEqual(disposals, [1, 1, 1, 1])
  })
}

test('a key’s slot is the one that Redis gives it', async (t) => {
  const { admin } = await start(t, 'redis', '--cluster-enabled', 'yes')
  for (const key of ['', 'key', 'é😀', '{a}b', 'b{a}{c}', '{}a}', 'q:{}:{a}', '{{a}}', '}{a', '{']) {
    t.is(slotOf(Buffer.from(key)), await admin('CLUSTER', 'KEYSLOT', key), key)
  }
})
