// A common shape gets generated code, which must do exactly what the loops do.

import test from 'ava'
import fc from 'fast-check'
import { decode, encode } from '../../dist/codec/index.js'
import { everyTag } from './every-tag.mjs'
import { anything, assertClonedAlike, bytesOf, ourClone, valueOf } from './helpers.mjs'

const UNREADABLE = { message: /^Cannot read the value for key "key": / }

const sources = []
globalThis.Function = new Proxy(Function, {
  construct(Type, parts) {
    sources.push(parts.join())
    return new Type(...parts)
  },
})

const objectOf = (keys, values) => Object.fromEntries(keys.map((key, at) => [key, values[at]]))

/** Returns how many functions that generated. */
function makeCommon(keys) {
  const before = sources.length
  ourClone(Array.from({ length: 10_001 }, () => objectOf(keys, [])))
  return sources.length - before
}

const row = (first, second, third) => ({ first, second, third })
const coldBytes = bytesOf(everyTag().map((member) => row(member, member[5], member[0])))
test.before((t) => t.is(makeCommon(Object.keys(row())), 2))

test('the bytes are those that the loops write', (t) => {
  t.deepEqual(bytesOf(valueOf(coldBytes)), coldBytes)
})

test('any members come back as their structured clones', (t) => {
  const property = fc.property(anything, anything, (first, second) =>
    assertClonedAlike(() => [row(first, second, first), row(second, row(first), null)]),
  )
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 500 }))
})

test('cycles, and getters that delete, come back as their structured clones', (t) => {
  const cycle = () => {
    const outer = row(1, new Map(), row())
    outer.second.set(outer, [outer.third])
    return (outer.third.second = outer)
  }
  const deleting = () => ({
    get first() {
      return [delete this.second, ourClone(row(1, 2, 3))]
    },
    second: 2,
    third: 3,
  })
  for (const make of [cycle, deleting]) t.notThrows(() => assertClonedAlike(make))
})

test('names stay text, whatever they say', (t) => {
  const keys = ['7', '__proto__', 'toString', '"]; throw 1; //', '${boom}`', '\\', '\u2028', '\ud800', '']
  t.is(makeCommon(keys), 2)
  t.notThrows(() =>
    assertClonedAlike(() =>
      objectOf(
        keys,
        keys.map((key) => ({ key })),
      ),
    ),
  )
  t.false(sources.some((source) => /__proto__|toString|throw 1|boom|second/.test(source)))
})

test('a setter that objects inherit later does not get in the way', (t) => {
  // oxlint-disable-next-line no-extend-native
  Object.defineProperty(Object.prototype, 'second', {
    set() {
      t.fail('It ran')
    },
    configurable: true,
  })
  const copy = ourClone(row(1, 2, 3))
  delete Object.prototype.second
  t.deepEqual(copy, row(1, 2, 3))
})

test('errors name the member, and the limit holds', (t) => {
  t.throws(() => bytesOf([row(1, { list: [0, row(1, 2, Symbol('s'))] })]), {
    message: /\(at \[0\]\.second\.list\[1\]\.third\)$/,
  })
  t.is(encode(row('x'.repeat(100), Symbol('not reached')), 'key', 100), undefined)
})

test('depth has the same limit in writing, and none in reading', (t) => {
  const nest = (depth) => Array.from({ length: depth }).reduce((inner) => row(1, 2, inner), null)
  const bytes = bytesOf(nest(3500))
  t.deepEqual(bytesOf(valueOf(bytes)), bytes)
  t.throws(() => bytesOf(nest(10_000)), { instanceOf: RangeError })

  const [outermost, inner] = [bytesOf(nest(1)).subarray(0, -1), Buffer.of(0x0f, 0, 0x41, 0x42)]
  let value = valueOf(Buffer.concat([outermost, Buffer.alloc(4 * 99_999, inner), Buffer.of(0x02)]))
  let depth = 0
  for (; value !== null; depth++) value = value.third
  t.is(depth, 100_000)
})

test('damaged bytes give a value or an error', (t) => {
  const stored = bytesOf([row('text', 300, 0.5), row(true, row(1, [2], '€'), 63)])
  for (let length = 0; length < stored.length; length++)
    t.throws(() => decode(stored, length, 'key'), UNREADABLE)
  for (let at = 0; at < stored.length; at++) {
    for (let byte = 0; byte < 0x100; byte += byte < 0x22 ? 1 : 0x1f) {
      try {
        valueOf(Buffer.from(stored).fill(byte, at, at + 1))
      } catch (error) {
        t.regex(error.message, UNREADABLE.message)
      }
    }
  }
})

test('code is generated for a limited number of shapes, and the rest still work', (t) => {
  for (let shape = 0; shape < 70; shape++) makeCommon([`field${shape}`])
  t.is(sources.length, 128)
  t.deepEqual(ourClone([{ field69: 1 }, row(1, 2, 3)]), [{ field69: 1 }, row(1, 2, 3)])
})
