import test from 'ava'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { everyTag } from '../codec/every-tag.mjs'
import { bytesOf } from '../codec/helpers.mjs'
import { bun, install, nodes } from '../hosts/runtimes.js'

const codec = fileURLToPath(new URL('../../dist/codec/index.js', import.meta.url))
const SCRIPT = `
  const { decode, encode } = require(${JSON.stringify(codec)})
  const stored = require('node:fs').readFileSync(0)
  const { bytes, length } = encode(decode(stored, stored.length, 'key'), 'key', stored.length)
  process.stdout.write(bytes.subarray(0, length))`

test.before(install)

for (const { name, path } of [...nodes, bun]) {
  test(`${name} reads and writes the same bytes, also once it has generated code for a shape`, (t) => {
    const members = everyTag()[0].concat('text', '€', [[1]])
    const rows = Array.from({ length: 11_000 }, (_, id) => ({ id, member: members[id % members.length] }))
    const input = bytesOf(rows)
    t.deepEqual(execFileSync(path, ['-e', SCRIPT], { input }), input)
  })
}
