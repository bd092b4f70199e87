import { EventEmitter } from 'node:events'
import * as original from '@openally/timestore'
import * as ours from 'memory-cache-rs/compat/timestore'
import { START, against, record } from './helpers/scenarios.mjs'

// Each instance of the original adds an exit listener.
process.setMaxListeners(Infinity)

const { both, differs } = against({ ours, original })
const Expired = Symbol.for('ExpiredTimeStoreEntry')
const Renewed = Symbol.for('RenewedTimeStoreEntry')

both('it is an EventEmitter with no other own keys and no listeners', (t, { TimeStore }) => {
  const store = new TimeStore()
  t.true(store instanceof EventEmitter)
  t.deepEqual(Reflect.ownKeys(store), Reflect.ownKeys(new EventEmitter()))
  t.deepEqual(
    [store.eventNames(), store.ttl, TimeStore.Expired, TimeStore.Renewed],
    [[], 0, Expired, Renewed],
  )
})

both('identifiers are Map keys, and leave quietly when removed', (t, { TimeStore }, clock) => {
  const store = new TimeStore({ ttl: 10 })
  const calls = record(store, Expired)
  for (const id of [1, '1', null, true, 1n, {}, Symbol('id')]) t.is(store.add(id), store)
  t.deepEqual([store.size, store.get(null), store.get({})], [7, { timestamp: START, ttl: 10 }, null])
  t.deepEqual([store.delete(1).has(1), store.has('1'), store.clear().size], [false, true, 0])
  clock.runAll()
  t.deepEqual(calls, [])
})

both('Expired goes to the store and then to eventEmitter, once the id is gone', (t, { TimeStore }, clock) => {
  const calls = []
  const eventEmitter = new EventEmitter().on(Expired, (id) => calls.push(`emitter ${id}`))
  const store = new TimeStore({ ttl: 100, eventEmitter })
  store.on(Expired, (...args) => calls.push(`store ${args} ${store.has(args[0])} ${clock.now - START}`))
  store.add('default', { ttl: null }).add('short', { ttl: 10 }).add('never', { ttl: 0 })
  clock.runAll()
  t.deepEqual(calls, ['store short false 10', 'emitter short', 'store default false 100', 'emitter default'])
})

both('adding again renews, and restarts the lifetime unless told to keep it', (t, { TimeStore }, clock) => {
  const eventEmitter = new EventEmitter()
  const store = new TimeStore({ ttl: 100, eventEmitter }).add('kept').add('restarted')
  const [calls, forwarded] = [record(store, Renewed, Expired), record(eventEmitter, Renewed, Expired)]
  clock.tick(50)
  store.add('restarted').add('kept', { ttl: 5, keepIdentifierBirthTTL: true })
  t.deepEqual(store.get('kept'), { timestamp: START, ttl: 100 })
  clock.tick(50)
  t.deepEqual(calls, [
    [Renewed, 'restarted'],
    [Renewed, 'kept'],
    [Expired, 'kept'],
  ])
  t.deepEqual(forwarded, calls)
})

both('addTsv takes what tSv makes, and does not unpack an array', (t, { TimeStore, tSv, TSV_SYMBOL }) => {
  const pair = ['key', 'value']
  t.is(TSV_SYMBOL, Symbol.for('TimeStoreValue'))
  t.deepEqual(tSv()('a'), { value: 'a', ttl: undefined, [TSV_SYMBOL]: true })
  const store = new TimeStore().addTsv(tSv({ ttl: 5 })(pair)).addTsv({ value: 'unmarked' })
  t.deepEqual([store.size, store.get(pair).ttl], [1, 5])
})

differs(
  'identifiers that are due together are all removed',
  ({ TimeStore }, clock) => {
    const store = new TimeStore({ ttl: 10 }).add('a').add('b').add('c')
    clock.runAll()
    return store.size
  },
  { ours: 0, original: 2 },
)

differs(
  'the keep flag stores a new identifier',
  ({ TimeStore }) => new TimeStore({ ttl: 10 }).add('a', { keepIdentifierBirthTTL: true }).has('a'),
  { ours: true, original: false },
)

differs(
  'adding again with TTL 0 stops the expiry',
  ({ TimeStore }, clock) => {
    const store = new TimeStore({ ttl: 10 }).add('a').add('a', { ttl: 0 })
    clock.runAll()
    return store.has('a')
  },
  { ours: true, original: false },
)

differs(
  'an instance adds no exit listener',
  ({ TimeStore }) => {
    const before = process.listenerCount('exit')
    new TimeStore().add('a')
    return process.listenerCount('exit') - before
  },
  { ours: 0, original: 1 },
)
