import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'
import { root, runScript } from '../helpers/child.mjs'

const BINARY = 'memory-cache-rs.node'
const binary = fs.readFileSync(path.join(root, BINARY))
const { version } = JSON.parse(fs.readFileSync(path.join(root, 'package.json'), 'utf8'))
const libc = process.report.getReport().header.glibcVersionRuntime ? '-gnu' : '-musl'
const platform = `${process.platform}-${process.arch}${{ linux: libc, win32: '-msvc' }[process.platform] ?? ''}`

/** A project with a copy of the package, and with the given binaries only. */
function project(t, { local, packaged, packagedVersion = version } = {}) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-'))
  t.teardown(() => fs.rmSync(folder, { recursive: true }))
  const ours = path.join(folder, 'node_modules', 'memory-cache')
  for (const file of ['package.json', 'index.js', 'dist']) {
    fs.cpSync(path.join(root, file), path.join(ours, file), { recursive: true })
  }
  if (local) fs.writeFileSync(path.join(ours, BINARY), local)
  if (packaged) {
    const theirs = path.join(folder, 'node_modules', `memory-cache-rs-${platform}`)
    const manifest = JSON.parse(fs.readFileSync(path.join(root, 'npm', platform, 'package.json'), 'utf8'))
    fs.mkdirSync(theirs)
    fs.writeFileSync(
      path.join(theirs, 'package.json'),
      JSON.stringify({ ...manifest, version: packagedVersion }),
    )
    fs.writeFileSync(path.join(theirs, manifest.main), packaged)
  }
  return folder
}

function program() {
  const cache = require('memory-cache')
  new cache.Cache().put('key', 'value', 1, (key, value) => console.log(cache.engine, key, value))
  new cache.TtlCache().set('key', 'value')
}

function run(cwd, { engine = '', flags } = {}) {
  return runScript(program, { cwd, flags, env: { ...process.env, MEMORY_CACHE_RS_ENGINE: engine } })
}

const quietlyOn = (engine) => ({ code: 0, signal: null, stdout: `${engine} key value\n`, stderr: '' })

const fallsBack = test.macro(async (t, binaries, cause, flags) => {
  const { stderr, ...result } = await run(project(t, binaries), { flags })
  t.deepEqual(result, { code: 0, signal: null, stdout: 'portable key value\n' })
  t.is(stderr.match(/Warning/g).length, 1)
  t.regex(stderr, /MEMORY_CACHE_RS_PORTABLE.*portable engine/)
  t.regex(stderr, cause)
  t.true(
    stderr.includes(
      `Reinstall on this machine, with optional dependencies, to get memory-cache-rs-${platform}@`,
    ),
  )
})

/** The field that names the processor is within these bytes in ELF and Mach-O, and the PE header starts there. */
const foreign = Buffer.from(binary).fill(0x77, 4, 0x200)
const names = (file) => new RegExp(file.replaceAll('.', '\\.'))

test('with no binary', fallsBack, {}, /memory-cache-rs-.* is not installed/)
test('with an empty binary', fallsBack, { local: Buffer.alloc(0) }, names(BINARY))
test('with text for a binary', fallsBack, { local: 'version 1\n'.repeat(100) }, names(BINARY))
test('with a binary for another platform', fallsBack, { local: foreign }, names(BINARY))
for (const length of [20, 5000, binary.length >> 1]) {
  test(
    `with a binary cut at ${length} bytes`,
    fallsBack,
    { local: binary.subarray(0, length) },
    names(BINARY),
  )
}
test(
  'with a cut platform package',
  fallsBack,
  { packaged: binary.subarray(0, 5000) },
  names(`${platform}.node`),
)
test(
  'with a platform package of another version',
  fallsBack,
  { packaged: binary, packagedVersion: '0.0.1' },
  new RegExp(`is version 0.0.1, not ${version}`),
)
test('with addons forbidden', fallsBack, { local: binary }, /addons is disabled/, ['--no-addons'])

test('the local binary comes before the platform package', async (t) => {
  const folder = project(t, { local: binary, packaged: binary })
  const loaded = () => {
    require('memory-cache')
    console.log(...Object.keys(require.cache).filter((file) => file.endsWith('.node')))
  }
  t.is(path.basename((await runScript(loaded, { cwd: folder })).stdout.trim()), BINARY)
})

test('the platform package serves where the local binary is missing or unusable', async (t) => {
  t.deepEqual(await run(project(t, { packaged: binary })), quietlyOn('native'))
  t.deepEqual(await run(project(t, { local: foreign, packaged: binary })), quietlyOn('native'))
})

test('the portable engine can be asked for, and then there is no warning', async (t) => {
  t.deepEqual(await run(project(t, { local: binary }), { engine: 'portable' }), quietlyOn('portable'))
})

test('the native engine can be insisted on', async (t) => {
  const { code, stderr } = await run(project(t), { engine: 'native' })
  t.is(code, 1)
  t.regex(stderr, /cannot load its addon: .* is not installed/)
})

test('a misspelt engine is an error', async (t) => {
  const { stderr } = await run(project(t), { engine: 'rust' })
  t.regex(stderr, /RangeError: MEMORY_CACHE_RS_ENGINE must be "native" or "portable", not "rust"/)
})

test('the native engine loads nothing of the portable one', async (t) => {
  const { stdout } = await runScript(() => {
    require('memory-cache-rs')
    console.log(JSON.stringify(Object.keys(require.cache)))
  })
  const loaded = JSON.parse(stdout).map((file) => path.relative(root, file))
  t.true(loaded.includes(BINARY))
  t.false(loaded.some((file) => file.includes('portable')))
})
