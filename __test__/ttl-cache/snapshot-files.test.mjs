import test from 'ava'
import { execFileSync, spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { join } from 'node:path'
import { TtlCache } from 'memory-cache-rs'
import { outputOf, root, runScript } from '../helpers/child.mjs'
import { eachTurnOf, loaded, range, scratch } from './helpers.mjs'

const onPosix = process.platform === 'win32' ? test.skip : test

async function withOldFile(t) {
  const place = scratch(t)
  await new TtlCache().set('old', 1).save(place.file)
  return { ...place, env: { ...process.env, FILE: place.file } }
}

const keysIn = async (file) => [...(await loaded(file)).keys()]

/** Dies when `save` reaches the last entry, with many blocks written. */
function dieWhileSaving() {
  const cache = new (require('memory-cache-rs').TtlCache)()
  for (let at = 0; at < 10_000; at++) cache.set(at, at)
  cache.set('last', {
    get end() {
      return process.kill(process.pid, 'SIGKILL')
    },
  })
  return cache.save(process.env.FILE)
}

onPosix('a process killed during save leaves the old file, and the next save clears up', async (t) => {
  const { folder, file, env } = await withOldFile(t)
  t.is((await runScript(dieWhileSaving, { env })).signal, 'SIGKILL')
  t.deepEqual(await keysIn(file), ['old'])
  const [draft] = fs.readdirSync(folder).filter((name) => name.endsWith('.tmp'))
  t.true(fs.statSync(join(folder, draft)).size > 100_000)

  await new TtlCache().save(file)
  t.deepEqual(fs.readdirSync(folder), ['cache.snapshot'])
})

test("another machine's draft is removed only once it is old, and other files never", async (t) => {
  const { folder, file } = scratch(t)
  const [fresh, old] = ['a', 'b'].map((digit) => `.ttl-cache-00000000-4194999-${digit.repeat(12)}.tmp`)
  for (const name of [fresh, old, 'notes.tmp']) fs.writeFileSync(join(folder, name), '')
  for (const name of [old, 'notes.tmp']) fs.utimesSync(join(folder, name), 1, 1)
  await new TtlCache().save(file)
  t.deepEqual(fs.readdirSync(folder).sort(), [fresh, 'cache.snapshot', 'notes.tmp'])
})

onPosix('a write error leaves the old file and no draft', async (t) => {
  const { folder, file, env } = await withOldFile(t)
  const script = `new (require('memory-cache-rs').TtlCache)().set('a', 'x'.repeat(1e6))
    .save(process.env.FILE).catch((error) => console.log(error.code))`
  const args = ['-c', 'ulimit -f 64 && exec "$0" --eval "$1"', process.execPath, script]
  t.is(spawnSync('sh', args, { cwd: root, env, encoding: 'utf8' }).stdout, 'EFBIG\n')
  t.deepEqual(await keysIn(file), ['old'])
  t.deepEqual(fs.readdirSync(folder), ['cache.snapshot'])
})

onPosix(
  'the file is synced before the rename and the folder after it; a failed sync is an error',
  async (t) => {
    const { folder, file, env } = await withOldFile(t)
    const lines = await outputOf(
      async () => {
        const files = require('node:fs/promises')
        const { open, rename } = files
        let fails = true
        files.rename = (...args) => rename(...args).then(() => console.log('rename'))
        files.open = async (...args) => {
          const handle = await open(...args)
          const sync = handle.sync.bind(handle)
          handle.sync = async () => {
            if (fails) throw Object.assign(new Error('no'), { code: 'EIO' })
            await sync()
            console.log((await handle.stat()).isFile() ? 'sync file' : 'sync folder')
          }
          return handle
        }
        const cache = new (require('memory-cache-rs').TtlCache)().set('new', 1)
        await cache.save(process.env.FILE).catch((error) => console.log(error.code))
        fails = false
        await cache.save(process.env.FILE)
      },
      { env },
    )
    t.deepEqual(lines, ['EIO', 'sync file', 'rename', 'sync folder'])
    t.deepEqual(await keysIn(file), ['new'])
    t.deepEqual(fs.readdirSync(folder), ['cache.snapshot'])
  },
)

onPosix('the new file has the mode of the old, and the draft is never more open', async (t) => {
  const { folder, file } = await withOldFile(t)
  const modeOf = (name) => fs.statSync(join(folder, name), { throwIfNoEntry: false })?.mode & 0o777
  const cache = new TtlCache().setMany(range(5000, (at) => [at, at]))
  for (const mode of [0o600, 0o666, 0o640]) {
    fs.chmodSync(file, mode)
    await eachTurnOf(cache.save(file), () =>
      fs.readdirSync(folder).forEach((name) => t.is(modeOf(name) & ~mode, 0)),
    )
    t.is(modeOf('cache.snapshot'), mode)
  }
})

onPosix('save writes through a link, even one to a file that does not exist yet', async (t) => {
  const { folder, file } = scratch(t)
  const link = join(folder, 'link')
  fs.symlinkSync('cache.snapshot', link)
  for (const key of ['first', 'second']) {
    await new TtlCache().set(key, 1).save(link)
    t.true(fs.lstatSync(link).isSymbolicLink())
    t.deepEqual(await keysIn(file), [key])
  }
  fs.symlinkSync('loop', join(folder, 'loop'))
  await t.throwsAsync(new TtlCache().save(join(folder, 'loop')), { code: 'ELOOP' })
})

onPosix('a directory or a FIFO is refused and left alone', async (t) => {
  const { folder, file } = scratch(t)
  execFileSync('mkfifo', [file])
  for (const action of ['save', 'load']) {
    await t.throwsAsync(new TtlCache()[action](folder), { code: 'EISDIR', message: /is a directory/ })
    await t.throwsAsync(new TtlCache()[action](file), { message: /not a regular file/ })
  }
  t.true(fs.statSync(file).isFIFO())
})

test('a missing file or folder is ENOENT', async (t) => {
  const { file } = scratch(t)
  await t.throwsAsync(new TtlCache().load(file), { code: 'ENOENT', message: /cache\.snapshot/ })
  await t.throwsAsync(new TtlCache().save(join(file, 'inner')), {
    code: 'ENOENT',
    message: /cache\.snapshot/,
  })
})

test('the longest file name works', async (t) => {
  const file = join(scratch(t).folder, 'n'.repeat(255))
  await new TtlCache().set('a', 1).save(file)
  t.deepEqual(await keysIn(file), ['a'])
})

test('calls for one path take effect in order, even after one fails', async (t) => {
  const { folder, file } = scratch(t)
  const slow = new TtlCache().setMany(range(20_000, (at) => [at, at]))
  const results = await Promise.allSettled([
    slow.save(file),
    new TtlCache().set('bad', Symbol()).save(file),
    new TtlCache().set('last', 1).save(file),
    keysIn(file),
  ])
  t.deepEqual(
    results.map(({ status, value }) => value ?? status),
    ['fulfilled', 'rejected', 'fulfilled', ['last']],
  )
  t.deepEqual(fs.readdirSync(folder), ['cache.snapshot'])
})

test('processes that save to one path at once leave one whole file', async (t) => {
  const { folder, file, env } = await withOldFile(t)
  const saveOften = async () => {
    const cache = new (require('memory-cache-rs').TtlCache)()
    for (let at = 0; at < 3000; at++) cache.set(at, process.pid)
    for (let round = 0; round < 8; round++) await cache.save(process.env.FILE)
  }
  await Promise.all(range(3, () => outputOf(saveOften, { env })))
  const cache = await loaded(file)
  t.deepEqual([cache.size, new Set(cache.values()).size], [3000, 1])
  t.deepEqual(fs.readdirSync(folder), ['cache.snapshot'])
})

test('on the portable engine, save and load reject with the reason', async (t) => {
  const { file, env } = await withOldFile(t)
  const lines = await outputOf(
    async () => {
      const cache = new (require('memory-cache-rs').TtlCache)()
      for (const method of ['save', 'load'])
        await cache[method](process.env.FILE).catch((error) => console.log(error.message))
    },
    { env: { ...env, MEMORY_CACHE_RS_ENGINE: 'portable' } },
  )
  t.regex(
    lines.join('\n'),
    /^TtlCache's save needs the native engine.*\nTtlCache's load needs the native engine/,
  )
  t.deepEqual(await keysIn(file), ['old'])
})
