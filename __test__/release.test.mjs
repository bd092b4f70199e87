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

test('each platform package has the name, version and file that the loader looks for', (t) => {
  for (const platform of platforms) {
    const [system, cpu] = platform.split('-')
    const main = `memory-cache-rs.${platform}.node`
    const name = `memory-cache-rs-${platform}`
    const expected = { name, version: manifest.version, main, files: [main], os: [system], cpu: [cpu] }
    t.like(JSON.parse(read(`npm/${platform}/package.json`)), expected)
  }
})

test('the root package can be published only with its platform packages and without a binary', async (t) => {
  const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-'))
  t.teardown(() => fs.rmSync(cwd, { recursive: true }))
  for (const folder of ['npm', 'scripts'])
    fs.cpSync(path.join(root, folder), path.join(cwd, folder), { recursive: true })
  const check = async (changes) => {
    fs.writeFileSync(path.join(cwd, 'package.json'), JSON.stringify({ ...manifest, ...changes }))
    const { code, stderr } = await runNode(['scripts/check-publish.js'], { cwd })
    return `${code} ${stderr}`
  }
  const optionalDependencies = Object.fromEntries(
    platforms.map((name) => [`memory-cache-rs-${name}`, manifest.version]),
  )

  t.is(await check({ scripts: {}, optionalDependencies }), '0 ')
  t.regex(await check({ scripts: {} }), /^1 .*linux-x64-gnu@.* is not an optional dependency/s)
  t.regex(await check({ optionalDependencies }), /^1 .*would carry a binary/s)
  fs.writeFileSync(path.join(cwd, 'memory-cache-rs.node'), '')
  t.regex(await check({ scripts: {}, optionalDependencies }), /^1 .*would carry a binary/s)
})

// An install from git runs the scripts of the dev dependencies. @keyv/test-suite lists sqlite3, which
// it never loads and which compiles C for minutes, so `overrides` puts a small package in its place.
test('an install from git compiles nothing but the crate', (t) => {
  const { packages } = JSON.parse(read('package-lock.json'))
  const withScripts = Object.keys(packages).filter(
    (name) => packages[name].hasInstallScript && !packages[name].optional,
  )
  // The first does nothing unless npm is told to build from source; the second checks its prebuilt binary.
  t.deepEqual(withScripts, ['node_modules/@parcel/watcher', 'node_modules/esbuild'])
})
