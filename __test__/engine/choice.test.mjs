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

const packageOf = (platform) => `@memory-cache-rs/addon-${platform}`
const onLinux = process.platform === 'linux' ? test : test.skip

/** What a release adds to package.json. */
const released = {
  optionalDependencies: Object.fromEntries(
    fs.readdirSync(path.join(root, 'npm')).map((platform) => [packageOf(platform), version]),
  ),
}

/** A project with a copy of the package, and with the given binaries only. `packages` has them by platform. */
function project(t, { local, packaged, packages = packaged && { [platform]: packaged }, ...changes } = {}) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-'))
  t.teardown(() => fs.rmSync(folder, { recursive: true }))
  const ours = path.join(folder, 'node_modules', 'memory-cache')
  fs.cpSync(path.join(root, 'dist'), path.join(ours, 'dist'), { recursive: true })
  copyManifest(root, ours, changes.manifest)
  if (local) fs.writeFileSync(path.join(ours, BINARY), local)
  for (const [platform, content] of Object.entries(packages ?? {})) {
    const theirs = path.join(folder, 'node_modules', packageOf(platform))
    const { main } = copyManifest(path.join(root, 'npm', platform), theirs, changes.theirManifest)
    if (content) fs.writeFileSync(path.join(theirs, main), content)
  }
  if (changes.preload) fs.writeFileSync(path.join(folder, 'preload.js'), changes.preload)
  return folder
}

function copyManifest(from, to, changes) {
  const manifest = { ...JSON.parse(fs.readFileSync(path.join(from, 'package.json'), 'utf8')), ...changes }
  fs.mkdirSync(to, { recursive: true })
  fs.writeFileSync(path.join(to, 'package.json'), JSON.stringify(manifest))
  return manifest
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

const fallsBack = test.macro(async (t, contents, causeAndCure, flags = []) => {
  if (contents.preload) flags = [...flags, '--require', './preload.js']
  const { stderr, ...result } = await run(project(t, contents), { flags })
  t.deepEqual(result, { code: 0, signal: null, stdout: 'portable key value\n' })
  const warnings = stderr.split('\n').filter((line) => line.includes('MEMORY_CACHE_RS_PORTABLE'))
  t.is(warnings.length, 1)
  t.regex(warnings[0], causeAndCure)
  t.is(/reinstall/i.test(warnings[0]), /reinstall/i.test(causeAndCure.source))
  t.notRegex(warnings[0], /\r| Also, /)
})

/** The field that names the processor is within these bytes in ELF and Mach-O, and the PE header starts there. */
const foreign = Buffer.from(binary).fill(0x77, 4, 0x200)

/** For the faults that take another system to cause: the words are those of its dynamic loader. */
const refusedWith = (message) => `process.dlopen = () => { throw new Error(${JSON.stringify(message)}) }`
const unreadableWith = (code) => `
  const fs = require('node:fs'), { openSync } = fs
  fs.openSync = (file, ...rest) => {
    if (file.endsWith('.node')) throw Object.assign(new Error(file), { code: '${code}' })
    return openSync(file, ...rest)
  }`

const permission = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission'

test('with no build', fallsBack, {}, /memory-cache-rs\.node is missing from .*npm run build/)
test(
  'with no platform package',
  fallsBack,
  { manifest: released },
  RegExp(`${packageOf(platform)}@${version}.* is not installed.* with optional dependencies`),
)
test(
  'on a platform that has no package',
  fallsBack,
  { manifest: released, preload: "Object.defineProperty(process, 'arch', { value: 'riscv64' })" },
  /no binary is published for \w+-riscv64.*git repository/,
)
test('with an empty binary', fallsBack, { local: Buffer.alloc(0) }, /\.node .*damaged\. Reinstall/)
test('with text for a binary', fallsBack, { local: 'version 1\n'.repeat(100) }, /damaged\. Reinstall/)
test('with a tarball from another platform', fallsBack, { local: foreign }, /another platform\. Pack the/)
test('with copied node_modules', fallsBack, { packaged: foreign }, /another platform\. Install on this one/)
for (const length of [20, 5000, binary.length >> 1, binary.length - 1]) {
  const local = binary.subarray(0, length)
  onLinux(`with a binary cut at ${length} bytes`, fallsBack, { local }, /(cut short|damaged)\. Reinstall/)
}
onLinux(
  'with a cut platform package',
  fallsBack,
  { packaged: binary.subarray(0, 5000) },
  RegExp(`${platform}\\.node is cut short. Reinstall`),
)
test(
  'with a platform package that lacks its binary',
  fallsBack,
  { packages: { [platform]: undefined } },
  /\.node is missing\. Deploy it .* or reinstall/,
)
test(
  'with a platform package of another version',
  fallsBack,
  { packaged: binary, theirManifest: { version: '0.0.1' } },
  RegExp(`is version 0.0.1, not ${version}. Install ${packageOf(platform)}@${version}`),
)
test('with addons disabled', fallsBack, { local: binary }, /Run without --no-addons/, ['--no-addons'])
test('under the permission model', fallsBack, { packaged: binary }, /Run with --allow-addons/, [
  permission,
  '--allow-fs-read=*',
])
test(
  'with a build of other sources',
  fallsBack,
  { local: binary, preload: 'process.dlopen = () => {}' },
  /failed to start .*build both again/,
)

for (const [title, preload, causeAndCure] of [
  [
    'with an old glibc',
    refusedWith("/lib64/libc.so.6: version `GLIBC_2.34' not found (required by /app/a.node)"),
    /needs glibc 2\.34, .*Upgrade it/,
  ],
  [
    'with a tarball from glibc on musl',
    refusedWith('Error loading shared library ld-linux-x86-64.so.2: No such file or directory'),
    /another platform\. Pack the/,
  ],
  [
    'without a library, on musl',
    refusedWith('Error loading shared library libgcc_s.so.1: No such file or directory (needed by /a.node)'),
    /needs libgcc_s\.so\.1\. Install the system package/,
  ],
  [
    'without a library, on glibc',
    refusedWith('libgcc_s.so.1: cannot open shared object file: No such file or directory'),
    /needs libgcc_s\.so\.1\. Install the system package/,
  ],
  ['on a noexec mount', refusedWith('/app/a.node: failed to map segment from shared object'), /noexec mount/],
  ['on a static Node', refusedWith('Dynamic loading not supported'), /linked statically/],
  [
    "with Windows's line ends",
    refusedWith('a.node is not a valid Win32 application.\r\nC:\\app\\a.node'),
    /Win32 application\): it was built for another platform/,
  ],
  ["with another user's binary", unreadableWith('EACCES'), /may not read .*Change its permissions/],
  ['with no file descriptor left', unreadableWith('EMFILE'), /too many files are open/],
]) {
  test(title, fallsBack, { local: binary, preload }, causeAndCure)
}

const otherLibc = platform.replace(libc, libc === '-gnu' ? '-musl' : '-gnu')

onLinux('of the packages for both C libraries, the one that loads is used', async (t) => {
  for (const [loading, failing] of [
    [platform, otherLibc],
    [otherLibc, platform],
  ]) {
    const folder = project(t, { packages: { [loading]: binary, [failing]: foreign } })
    t.deepEqual(await run(folder), quietlyOn('native'))
  }
})

onLinux(
  'the package for the other C library is not blamed',
  fallsBack,
  {
    packages: { [platform]: binary.subarray(0, 5000), [otherLibc]: binary },
    preload: refusedWith('libc.so: cannot open shared object file: No such file or directory'),
  },
  /cut short\. Reinstall/,
)

test('all entry points together warn once', async (t) => {
  const both = () => [require('memory-cache'), require('memory-cache/keyv')]
  const env = { ...process.env, MEMORY_CACHE_RS_ENGINE: '' }
  t.is((await runScript(both, { cwd: project(t), env })).stderr.match(/_PORTABLE/g).length, 1)
})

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
  t.regex(stderr, /cannot load its addon: .* is missing/)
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
