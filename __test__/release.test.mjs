import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'
import { root, runNode } from './helpers/child.mjs'

const read = (file) => fs.readFileSync(path.join(root, file), 'utf8')
const manifest = JSON.parse(read('package.json'))
const platforms = fs.readdirSync(path.join(root, 'npm')).sort()

test('package.json, npm/ and the workflow list the same platforms', (t) => {
  const listed = (field) =>
    Array.from(
      read('.github/workflows/ci.yml').matchAll(RegExp(` ${field}: ([\\w-]+)`, 'g')),
      (match) => match[1],
    )
  t.deepEqual(listed('platform').sort(), platforms)
  t.deepEqual(listed('target').sort(), manifest.napi.targets.toSorted())
})

test('each platform package has the name, version and file that the loader and tracers look for', (t) => {
  for (const platform of platforms) {
    const [system, cpu] = platform.split('-')
    const main = `memory-cache-rs.${platform}.node`
    const name = `@memory-cache-rs/addon-${platform}`
    const expected = { name, version: manifest.version, main, files: [main], os: [system], cpu: [cpu] }
    t.like(JSON.parse(read(`npm/${platform}/package.json`)), expected)
    t.true(read('lib/host/traced.ts').includes(`require.resolve('${name}')`))
  }
})

test('the glibc check passes what Node 20 runs on, and nothing newer', async (t) => {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-'))
  t.teardown(() => fs.rmSync(folder, { recursive: true }))
  const check = async (...versions) => {
    const file = path.join(folder, 'addon.node')
    fs.writeFileSync(file, ['', ...versions.map((version) => `GLIBC_${version}`), ''].join('\0'))
    return (await runNode(['scripts/check-glibc.js', file])).code
  }
  t.deepEqual([await check('2.2.5', '2.9', '2.28'), await check('2.29', '2.3'), await check()], [0, 1, 1])
})

// An install from git runs the scripts of the dev dependencies.
test('an install from git compiles nothing but the crate', (t) => {
  const { packages } = JSON.parse(read('package-lock.json'))
  const withScripts = Object.keys(packages).filter(
    (name) => packages[name].hasInstallScript && !packages[name].optional,
  )
  // The first does nothing unless npm is told to build from source; the second checks its prebuilt binary.
  t.deepEqual(withScripts, ['node_modules/@parcel/watcher', 'node_modules/esbuild'])
})
