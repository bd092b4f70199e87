import test from 'ava'
import fc from 'fast-check'
import { KeyMap } from '../../dist/host/key-map.js'
import { collectUntil } from '../helpers/time.mjs'

const LONG = 'x'.repeat(17_000)
const KINDS = [(at) => `${at}`, (at) => at, BigInt, (at) => BigInt(at) << 64n, (at) => ({ at }), Symbol]
const KEYS = [
  ...KINDS.flatMap((kind) => Array.from({ length: 30 }, (_, at) => kind(at + 1))),
  ...['a', 'b', 'c'].map((end) => LONG + end),
].concat(undefined, null, NaN, true, false, () => {})

test('it agrees with a Map, for keys of every kind, under churn', (t) => {
  const steps = fc.array(fc.nat(KEYS.length - 1), { minLength: 3000, maxLength: 3000 })
  const property = fc.property(fc.noShrink(steps), (picks) => {
    const [ours, model] = [new KeyMap(), new Map()]
    picks.forEach((pick, at) => {
      const key = KEYS[pick]
      if (ours.get(key) !== model.get(key) || ours.delete(key) !== model.delete(key)) t.fail(`step ${at}`)
      if (at % 3 === 0) return
      ours.add(key, at)
      model.set(key, at)
    })
    const byValue = ([, a], [, b]) => a - b
    t.deepEqual([ours.size, ours.entries().sort(byValue)], [model.size, [...model].sort(byValue)])
  })
  fc.assert(property, { seed: 1, numRuns: 30 })
})

test('an object key that churned is not retained once deleted', async (t) => {
  const map = new KeyMap()
  for (let at = 0; at < 1000; at++) map.add(at, at)
  let isCollected = false
  const registry = new FinalizationRegistry(() => (isCollected = true))
  ;(() => {
    const key = {}
    registry.register(key)
    for (let round = 0; round < 1000; round++) {
      map.add(key, key)
      map.delete(key)
    }
  })()
  await collectUntil(() => isCollected)
  t.deepEqual([map.size, typeof registry], [1000, 'object'])
})
