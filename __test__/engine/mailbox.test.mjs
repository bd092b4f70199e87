// The mailbox and its codes are written out in Rust and in TypeScript. These tests read both.

import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { addon } from '../../dist/engine/addon.js'
import { root } from '../helpers/child.mjs'

const RUST = 'src/node/mailbox.rs'
const TYPESCRIPT = 'lib/engine/mailbox.ts'
const BYTES = { f64: 8, u32: 4, i32: 4, Slot: 4 }

/** The lines between the braces that follow `opening`, without comments. */
function linesOf(file, opening) {
  const source = fs.readFileSync(path.join(root, file), 'utf8')
  const [, body] = RegExp(`${opening} \\{\\n(.*?)\\n\\}`, 's').exec(source)
  return body
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => /^\w/.test(line))
}

/** `KEEP_TTL`, `keep_ttl` and `KeepTtl` are one name. */
const plain = (name) => name.toLowerCase().replaceAll('_', '')

function typeScriptEnum(file, name) {
  let value = -1
  return Object.fromEntries(
    linesOf(file, `const enum ${name}`).map((line) => {
      const [, member, given] = /^(\w+)(?: = (-?\d+))?,$/.exec(line)
      return [plain(member), (value = given === undefined ? value + 1 : Number(given))]
    }),
  )
}

function rustConstants(file, name) {
  const constants = linesOf(file, `mod ${name}`).map((line) => /const (\w+): \w+ = (-?\d+);$/.exec(line))
  return Object.fromEntries(constants.map(([, constant, value]) => [plain(constant), Number(value)]))
}

test('TypeScript has each field where repr(C) puts it', (t) => {
  const { batch } = typeScriptEnum(TYPESCRIPT, 'Size')
  const indexes = { 8: {}, 4: {} }
  let offset = 0
  for (const line of linesOf(RUST, '#\\[repr\\(C\\)\\]\\npub struct Mailbox')) {
    const [, name, type, count = 1] = /^pub (\w+): \[?Cell<(\w+)>(?:; (\w+)\])?,$/.exec(line)
    const index = Math.ceil(offset / BYTES[type])
    indexes[BYTES[type]][plain(name)] = index
    offset = (index + (count === 'BATCH' ? batch : Number(count))) * BYTES[type]
  }
  t.deepEqual(typeScriptEnum(TYPESCRIPT, 'Float'), indexes[8])
  t.deepEqual(typeScriptEnum(TYPESCRIPT, 'Int'), indexes[4])
  t.is(addon.connect().mailbox.byteLength, Math.ceil(offset / 8) * 8)
})

for (const [typeScriptFile, enumName, rustFile, moduleName] of [
  [TYPESCRIPT, 'Flag', RUST, 'flag'],
  ['lib/engine/engine.ts', 'Owed', RUST, 'owed'],
  ['lib/off-heap/calls.ts', 'Flag', 'src/node/off_heap/arguments.rs', 'flag'],
  ['lib/off-heap/calls.ts', 'Answer', 'src/node/off_heap/arguments.rs', 'answer'],
]) {
  test(`${enumName} of ${typeScriptFile} has the values of Rust's ${moduleName}`, (t) => {
    const none = { none: 0 }
    t.deepEqual(
      { ...none, ...typeScriptEnum(typeScriptFile, enumName) },
      { ...none, ...rustConstants(rustFile, moduleName) },
    )
  })
}
