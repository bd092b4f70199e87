// Processes of the plain release and of this code read each other's values while they share a file.

import test from 'ava'
import fc from 'fast-check'
import { deepStrictEqual } from 'node:assert'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { PLAIN_RELEASE, requireReleased } from '../../scripts/released.js'
import { everyTag } from '../codec/every-tag.mjs'
import { anything, outline, runtimeClone } from '../codec/helpers.mjs'

const directory = mkdtempSync(join(tmpdir(), 'values-'))
const current = new ClusterCache('values', { directory })
const released = new (requireReleased('memory-cache-rs/cluster', PLAIN_RELEASE).ClusterCache)('values', {
  directory,
})

test.after.always(() => {
  for (const cache of [current, released]) cache.close()
  rmSync(directory, { recursive: true })
})

for (const [title, writer, reader] of [
  ['the plain release reads what this code writes', current, released],
  ['this code reads what the plain release writes', released, current],
]) {
  test(title, (t) => {
    const passes = (value) => {
      writer.set('key', value)
      deepStrictEqual(outline(reader.get('key')), outline(runtimeClone(value)))
    }
    const rows = fc.array(
      fc.record({ id: fc.integer(), name: fc.string(), extra: anything }, { noNullPrototype: true }),
      {
        size: 'medium',
      },
    )
    // So many that the later rows go through generated code.
    const manyRows = Array.from({ length: 10_001 }, (_, id) => ({ id, name: `${id}`, extra: null }))
    for (const value of [everyTag(), manyRows]) t.notThrows(() => passes(value))
    t.notThrows(() => fc.assert(fc.property(fc.oneof(anything, rows), passes), { seed: 1, numRuns: 300 }))
  })
}
