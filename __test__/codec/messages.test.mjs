import test from 'ava'
import { Decimal128, ObjectId } from 'bson'
import { setImmediate } from 'node:timers/promises'
import { runInNewContext } from 'node:vm'
import { collectUntil } from '../helpers/time.mjs'
import { bytesOf } from './helpers.mjs'

const bad = () => {}

test('an error names the member at fault', (t) => {
  const cases = [
    ['rows[2].price', { page: 1, rows: [{ price: 1 }, { price: 2 }, { id: [3], price: bad }] }],
    ['[1][0]', [[], [Symbol('s')]]],
    ['["a b"][""]["x.y"].é[7]', { 'a b': { '': { 'x.y': { é: { 7: new WeakMap() } } } } }],
    ['list[5]', { list: Object.assign([], { 5: bad }) }],
    ['list.extra', { list: Object.assign([1], { extra: bad }) }],
    ['prices.get("b").net', { prices: new Map(Object.entries({ a: 1, b: { net: bad } })) }],
    ['keys()[1]', new Map().set(1, 1).set(bad, 2)],
    ['values()[1]', new Map().set(1, 1).set({}, bad)],
    ['tags.values()[1]', { tags: new Set(['a', bad]) }],
    ['error.cause.retry', { error: new Error('', { cause: { retry: bad } }) }],
    ['a.broken', { a: Object.defineProperty({ b: 1 }, 'broken', { enumerable: true, get: () => bad.b.c }) }],
    [`${'[0]'.repeat(10)}…${'[0]'.repeat(10)}`, Array.from({ length: 500 }).reduce((inner) => [inner], bad)],
  ]
  for (const [path, value] of cases)
    t.is(/ \(at (.*)\)$/.exec(t.throws(() => bytesOf(value)).message)[1], path)
  t.throws(() => bytesOf(bad), {
    message: 'Cannot clone the value for key "key": A function could not be cloned.',
  })
})

/** The warnings for `values`, none of which may come while a value is being encoded. */
async function warningsFor(t, values) {
  const { emitWarning } = process
  const warnings = []
  await setImmediate()
  process.emitWarning = (message, { code }) => warnings.push({ message, code })
  for (const value of values) bytesOf({ deep: [new Map([[1, value]])] })
  t.deepEqual(warnings, [])
  await setImmediate()
  process.emitWarning = emitWarning
  return warnings
}

test('each class that a clone ruins gets one warning', async (t) => {
  const trap = () => t.fail('It ran')
  class Document {
    _doc = { name: 'Ada' }
    get toJSON() {
      return trap()
    }
  }
  class User extends Document {}
  class Money {
    #cents = 5
    get cents() {
      return this.#cents
    }
  }
  class Registry extends Map {
    toJSON() {}
  }
  class Rows extends Array {
    toJSON() {}
  }
  class HttpError extends Error {
    toJSON() {}
  }
  class ZonedDate extends Date {}
  const classes = [ObjectId, User, Money, Registry, Rows, HttpError, ZonedDate, Headers]
  const make = () => [...classes.map((Class) => new Class()), new URL('a:b'), Decimal128.fromString('1')]
  const warnings = await warningsFor(t, [...make(), ...make()])
  t.is(warnings.length, make().length)
  make().forEach(({ constructor }, at) => {
    t.regex(warnings[at].message, new RegExp(` ${constructor.name} .* key "key".* \`serializer\``))
    t.is(warnings[at].code, 'MEMORY_CACHE_RS_LOST_CLASS')
  })
})

test('what survives a clone gets no warning', async (t) => {
  class Point {
    x = 1
  }
  const builtIn =
    '[{}, { a: 1 }, [], Object.create(null), new Date(), new Map(), new Set(), /a/, new Error()]'
  const values = [
    runInNewContext(builtIn),
    runInNewContext(`Object.prototype.toJSON = Array.prototype.toJSON = () => 1; ${builtIn}`),
    [{}, [], Object.create(null), Object.create(Object.create(null)), new Date(), new Map(), Buffer.of(1)],
    [new Point(), new (class extends Map {})(), new (class extends Error {})(), new Uint8Array(0)],
  ]
  t.deepEqual(await warningsFor(t, values), [])
})

test('a warning keeps no class alive', async (t) => {
  const warnOfNewClass = async () => {
    class Brief {
      toJSON() {}
    }
    t.is((await warningsFor(t, [new Brief()])).length, 1)
    return new WeakRef(Brief)
  }
  const reference = await warnOfNewClass()
  await collectUntil(() => reference.deref() === undefined)
})
