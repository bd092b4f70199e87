import path from 'node:path'
import { fileURLToPath } from 'node:url'
import test from 'ava'
import { nodes, oldestNode } from './runtimes.js'
import { folderWith, run } from './sandbox.mjs'

/** The first major version of Node that can clone each of these. Every other kind travels both ways. */
const SINCE = { regExpModifier: 24, regExpRepeatedName: 24, Float16Array: 24, errorThatCausedItself: 22 }

const majorOf = (version) => Number(/\d+/.exec(version))
const unknownTo = (version) => Object.keys(SINCE).filter((kind) => SINCE[kind] > majorOf(version))

const runtimes = await Promise.all(
  [oldestNode, ...nodes].map(async (runtime) => {
    const version = (await run(runtime.path, ['--version'])).stdout.trim()
    return { ...runtime, version }
  }),
)

async function checkEveryReader(t, file, writerVersion, writerInWarning) {
  const notSaved = unknownTo(writerVersion)
  for (const reader of runtimes) {
    const { stdout, stderr } = await run(reader.path, ['snapshot-values.js', 'load', file])
    const skipped = unknownTo(reader.version).filter((kind) => !notSaved.includes(kind))
    t.deepEqual(JSON.parse(stdout), { notSaved, skipped, changed: [] }, reader.name)
    if (skipped.length === 0) t.is(stderr, '')
    const named = [writerInWarning, `Node.js ${reader.version}`, ...skipped.map((kind) => `key "${kind}"`)]
    for (const part of skipped.length > 0 ? named : []) t.true(stderr.includes(part), stderr)
  }
}

for (const writer of runtimes) {
  test.serial(`every Node loads all that it can decode of what ${writer.name} saves`, async (t) => {
    const file = path.join(folderWith(), 'cache.snapshot')
    await run(writer.path, ['snapshot-values.js', 'save', file])
    await checkEveryReader(t, file, writer.version, `saved by Node.js ${writer.version}`)
  })
}

// The first release wrote these with the same program. In them, any values may share a V8 stream.
for (const major of ['20', '26']) {
  test.serial(
    `every Node loads all that it can decode of the first release's file from Node ${major}`,
    (t) => {
      const file = fileURLToPath(new URL(`../fixtures/version-1-node-${major}.snapshot`, import.meta.url))
      return checkEveryReader(t, file, major, 'the file does not record')
    },
  )
}
