import test from 'ava'
import { Table } from '../../dist/table/table.js'
import { collectUntil, until } from '../helpers/time.mjs'

test('a watcher that does not hold the process still runs once its table is unreachable', async (t) => {
  const heard = []
  {
    const table = new Table()
    table.holdsProcess = false
    table.set('key', 'value', 200, { expired: (...entry) => heard.push(entry) })
  }
  await collectUntil(() => heard.length > 0)
  t.deepEqual(heard, [['key', 'value']])
})

test('a table is collected once its last watcher has run', async (t) => {
  const reference = (() => {
    const table = new Table()
    table.holdsProcess = false
    table.set('key', 'value', 5, { expired() {} })
    return new WeakRef(table)
  })()
  let isCollected = false
  const registry = new FinalizationRegistry(() => (isCollected = true))
  registry.register(reference.deref())
  await collectUntil(() => registry && isCollected)
  t.is(reference.deref(), undefined)
})

test('keepsEntry leaves the entry in place with no deadline', async (t) => {
  const table = new Table()
  let calls = 0
  const slot = table.set('key', 'value', 5, { keepsEntry: true, expired: () => calls++ })
  await until(() => calls > 0)
  t.is(table.find('key', false), slot)
  t.is(table.store.deadlineAt(slot), Infinity)
  t.is(calls, 1)
})
