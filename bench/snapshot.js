'use strict'

// Time per entry and longest event-loop stall of save and load: node bench/snapshot.js [ENTRIES...]
// Each measurement has a process of its own. The reference is what programs do without snapshots:
// one v8.serialize of a Map, written and synced, and one v8.deserialize.

const { execFileSync } = require('node:child_process')
const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')
const v8 = require('node:v8')
const { TtlCache } = require('memory-cache-rs')

const SIZES = [250_000, 500_000, 1_000_000]

const VALUES = {
  strings: (id) => `the session of user ${id}`,
  objects: (id) => ({ id, name: `user ${id}`, roles: ['reader'] }),
}

const SUBJECTS = {
  TtlCache: {
    create: () => new TtlCache({ ttl: 3_600_000 }),
    save: (cache, file) => cache.save(file),
    load: (cache, file) => cache.load(file).then(() => cache),
  },
  'Map and v8': {
    create: () => new Map(),
    save: (map, file) => fs.promises.writeFile(file, v8.serialize(map), { flush: true }),
    load: (_, file) => fs.promises.readFile(file).then(v8.deserialize),
  },
}

/** A stall is the time between two turns of the event loop, garbage collection included. */
async function watch(work) {
  const start = performance.now()
  let [last, stall, isDone] = [start, 0, false]
  const noteTurn = () => {
    const now = performance.now()
    stall = Math.max(stall, now - last)
    last = now
    if (!isDone) setImmediate(noteTurn)
  }
  setImmediate(noteTurn)
  const result = await work()
  isDone = true
  noteTurn()
  return { result, time: last - start, stall }
}

async function measure({ subject, action, values, entries, file }) {
  const cache = SUBJECTS[subject].create()
  if (action === 'save')
    for (let id = 0; id < entries; id++) cache.set(`user:session:${id}`, VALUES[values](id))
  globalThis.gc()
  const { result, time, stall } = await watch(() => SUBJECTS[subject][action](cache, file))
  if (action === 'load' && result.size !== entries) throw new Error(`Loaded ${result.size} of ${entries}`)
  console.log(JSON.stringify({ time, stall }))
}

function measureApart(task) {
  const args = ['--expose-gc', __filename, '--measure', JSON.stringify(task)]
  const { time, stall } = JSON.parse(execFileSync(process.execPath, args))
  return [((time * 1000) / task.entries).toFixed(2), stall.toFixed(1)]
}

function printTable(sizes) {
  const row = (cells) => console.log(`| ${cells.join(' | ')} |`)
  const figures = ['save', 'load'].flatMap((action) => [`${action}, µs/entry`, `${action} stall, ms`])
  row(['Values', 'Subject', 'Entries', ...figures, 'File, bytes/entry'])
  row(['---', '---', ...Array(6).fill('---:')])

  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'snapshot-bench-'))
  const file = path.join(folder, 'cache.snapshot')
  try {
    for (const values in VALUES) {
      for (const subject in SUBJECTS) {
        for (const entries of sizes) {
          const cells = ['save', 'load'].flatMap((action) =>
            measureApart({ subject, action, values, entries, file }),
          )
          const bytes = Math.round(fs.statSync(file).size / entries)
          row([values, subject, entries.toLocaleString('en'), ...cells, bytes])
        }
      }
    }
  } finally {
    fs.rmSync(folder, { recursive: true })
  }
}

const args = process.argv.slice(2)
if (args[0] === '--measure') measure(JSON.parse(args[1]))
else if (args.every((arg) => /^[1-9]\d*$/.test(arg))) printTable(args.length > 0 ? args.map(Number) : SIZES)
else throw new Error('Usage: node bench/snapshot.js [ENTRIES...]')
