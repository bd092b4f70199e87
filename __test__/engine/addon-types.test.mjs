import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'
import { root, runNode } from '../helpers/child.mjs'

const sourcesIn = (folder, extension) =>
  fs
    .readdirSync(folder, { recursive: true })
    .filter((file) => file.endsWith(extension))
    .map((file) => path.join(folder, file))

/** What `npm run build` generated. It names Rust's aliases of numbers without defining them. */
function generatedTypes() {
  const rust = sourcesIn(path.join(root, 'src'), '.rs').map((file) => fs.readFileSync(file, 'utf8'))
  const aliases = Array.from(rust.join('').matchAll(/\btype (\w+) = [fiu]\d+;/g), (match) => match[1])
  const definitions = [...new Set(aliases)].map((name) => `type ${name} = number\n`)
  return definitions.join('') + fs.readFileSync(path.join(root, 'target/addon.d.ts'), 'utf8')
}

/** Compiles a copy of `lib` that checks each interface through which the addon is used. Returns the errors. */
async function disagreements(t, generated) {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-'))
  t.teardown(() => fs.rmSync(cwd, { recursive: true }))
  for (const file of ['lib', 'tsconfig.json', 'package.json']) {
    fs.cpSync(path.join(root, file), path.join(cwd, file), { recursive: true })
  }
  fs.symlinkSync(path.join(root, 'node_modules'), path.join(cwd, 'node_modules'), 'junction')
  fs.copyFileSync(new URL('agrees.d.ts', import.meta.url), path.join(cwd, 'lib/agrees.d.ts'))
  fs.writeFileSync(path.join(cwd, 'lib/generated.d.ts'), generated)

  const agrees = `import(${JSON.stringify(path.join(cwd, 'lib/agrees.js'))})`
  for (const file of sourcesIn(path.join(cwd, 'lib'), '.ts')) {
    const uses = fs
      .readFileSync(file, 'utf8')
      .matchAll(/(?<!function )addonFor<(\w+)>|loadBinary\(\) as (\w+)/g)
    for (const name of new Set(Array.from(uses, (match) => match[1] ?? match[2]))) {
      // The error lists the names as missing properties.
      fs.appendFileSync(file, `export const check${name}: Record<${agrees}.Disagreeing<${name}>, 0> = {}\n`)
    }
  }
  return (await runNode([path.join(root, 'node_modules/typescript/bin/tsc'), '--noEmit'], { cwd })).stdout
}

test("the addon's hand-written types agree with those that napi-derive generates", async (t) => {
  t.is(await disagreements(t, generatedTypes()), '')
})

test('a change on the Rust side is noticed', async (t) => {
  const changes = {
    clear: ['function clear(', 'function renamed('],
    hold: ['function hold(', 'function hold(extra: number, '],
    slotCount: [/(function slotCount\(.*\)): number/, '$1: number | null'],
    readImport: ['pairs: string', 'pairs: number'],
    snapshotReader: ['fileSize: number', 'fileSize: string'],
    closeShared: [/function closeShared\(.*\)/, 'function closeShared()'],
  }
  const changed = Object.values(changes).reduce((types, change) => types.replace(...change), generatedTypes())
  const errors = await disagreements(t, changed)
  for (const name of Object.keys(changes)) t.regex(errors, RegExp(`\\b${name}\\b`))
})
