// Where the file is, and what is refused there.

import { spawnSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { ClusterCache } from 'memory-cache-rs/cluster'
import { KIB, MIB, directoryOf, entryPoint, fileOf, open, posixTest, startProcess } from './helpers.mjs'

const NOBODY = 65_534
const isRoot = process.geteuid?.() === 0
const rootTest = isRoot ? test : test.skip

const UNSHARE = ['--mount', ...(isRoot ? [] : ['--map-root-user'])]
const canMount = spawnSync('unshare', [...UNSHARE, 'mount', '-t', 'tmpfs', 'tmpfs', '/dev/shm']).status === 0
const mountTest = canMount ? test : test.skip

/** What `work(ClusterCache)` returns, in a process whose `/dev/shm` is its own and has `bytes`. */
function withOwnSharedMemory(bytes, work) {
  const script = `console.log(JSON.stringify((${work})(require(${JSON.stringify(entryPoint)}).ClusterCache)))`
  const shell = `mount -t tmpfs -o size=${bytes} tmpfs /dev/shm && exec "$0" --eval "$1"`
  const { stdout, stderr } = spawnSync('unshare', [...UNSHARE, 'sh', '-c', shell, process.execPath, script])
  if (stdout.length === 0) throw new Error(`${stderr}`)
  return { result: JSON.parse(stdout), stderr: `${stderr}` }
}

const refusal = (message) => ({ code: 'CLUSTER_CACHE_UNSAFE_PATH', message })

test('any name is a file of its own in the folder', (t) => {
  const directory = path.join(directoryOf(t), 'made', 'for it')
  const names = [
    '',
    '.',
    '..',
    '../../up',
    '/etc/passwd',
    'a\\b',
    'a\0b',
    'con',
    'CON',
    'a:b',
    '\ud800',
    '\udc00',
  ]
  names.push('é'.repeat(5000), `${'é'.repeat(5000)}!`)
  for (const name of names) {
    const cache = new ClusterCache(name, { directory, maxBytes: 64 * KIB })
    t.is(cache.increment('opened'), 1)
    cache.close()
  }
  const files = fs.readdirSync(directory)
  t.true(files.length === names.length && files.every((file) => /^\w{1,40}-[0-9a-f]{32}\.v1$/.test(file)))
  t.deepEqual(fs.readdirSync(directoryOf(t)), ['made'])
})

test('without a directory, handles meet in the default folder', (t) => {
  const name = randomUUID()
  const [first, second] = [0, 1].map(() => new ClusterCache(name, { maxBytes: 64 * KIB }))
  t.is(first.set('key', 1) && second.get('key'), 1)
  for (const cache of [first, second]) cache.close()
  t.true(ClusterCache.remove(name))
})

posixTest('the folder and the file are private, and the file has no holes', (t) => {
  const directory = path.join(directoryOf(t), 'made')
  open(t, { directory })
  const file = fs.statSync(path.join(directory, fs.readdirSync(directory)[0]))
  t.deepEqual([fs.statSync(directory).mode & 0o777, file.mode & 0o777], [0o700, 0o600])
  t.true(file.blocks * 512 >= file.size)
})

test('a directory that is a file is an error that names it', (t) => {
  const directory = path.join(directoryOf(t), 'plain')
  fs.writeFileSync(directory, 'kept')
  t.throws(() => open(t, { directory }), refusal(/plain: it is not a directory/))
  t.throws(() => open(t, { directory: path.join(directory, 'below') }), { message: /cannot .*plain.below/ })
  t.is(fs.readFileSync(directory, 'utf8'), 'kept')
})

posixTest('no link in the place of the file is followed, and its target stays as it is', (t) => {
  open(t).close()
  const [file, target] = [fileOf(t), path.join(directoryOf(t), 'target')]
  fs.writeFileSync(target, 'kept')
  const cases = [
    [() => fs.symlinkSync(target, file), /it is a link/],
    [() => fs.symlinkSync(`${target}-missing`, file), /it is a link/],
    [() => fs.linkSync(target, file), /it is a hard link/],
    [() => spawnSync('mkfifo', [file]), /not a regular file/],
  ]
  for (const [make, message] of cases) {
    fs.unlinkSync(file)
    make()
    t.throws(() => open(t), refusal(message))
    t.throws(() => ClusterCache.remove(t.title, { directory: directoryOf(t) }), refusal(message))
  }
  t.deepEqual([fs.readFileSync(target, 'utf8'), fs.existsSync(`${target}-missing`)], ['kept', false])
})

/** Makes `outer`, a link to `inner`, which is a link to the folder `real`. */
function linkedFolder(t) {
  const [outer, inner, real] = ['outer', 'inner', 'real'].map((name) => path.join(directoryOf(t), name))
  fs.mkdirSync(real)
  fs.symlinkSync(real, inner)
  fs.symlinkSync('inner/', outer)
  return { outer, inner, real }
}

posixTest('a directory may be a link to a folder', (t) => {
  const { outer, inner, real } = linkedFolder(t)
  const counts = [outer, `${inner}/`, real].map((directory) => open(t, { directory }).increment('opened'))
  t.deepEqual(counts, [1, 2, 3])
  t.deepEqual([ClusterCache.remove(t.title, { directory: outer }), fs.readdirSync(real)], [true, []])
})

posixTest('a directory that is a link to nothing, to a file or to itself is an error that names it', (t) => {
  const { outer, real } = linkedFolder(t)
  for (const replace of [() => {}, () => fs.writeFileSync(real, ''), () => fs.symlinkSync(outer, real)]) {
    fs.rmSync(real, { recursive: true, force: true })
    replace()
    t.throws(() => open(t, { directory: outer }), refusal(/outer: it is a link that leads to no directory/))
  }
})

rootTest("another user's link is refused, and so is a link to their folder", (t) => {
  const paths = linkedFolder(t)
  for (const [name, owned] of Object.entries(paths)) {
    fs.lchownSync(owned, NOBODY, NOBODY)
    t.throws(
      () => open(t, { directory: paths.outer }),
      refusal(RegExp(`${name}: it belongs to another user`)),
    )
    fs.lchownSync(owned, 0, 0)
  }
  t.deepEqual(fs.readdirSync(paths.real), [])
})

rootTest("any user may name the system's link to its temporary folder", async (t) => {
  const { outer, real } = linkedFolder(t)
  fs.chmodSync(directoryOf(t), 0o755)
  fs.chmodSync(real, 0o1777)
  const count = ({ open, post, directory, user }) => {
    // Loads the addon while it may.
    open().close()
    process.seteuid(user)
    post(open({ directory }).increment('count'))
  }
  t.is(await startProcess(t, count, { directory: outer, user: NOBODY }).next(), 1)
})

rootTest("another user's file is refused, and stays as it is", (t) => {
  open(t).set('key', 1).close()
  fs.chownSync(fileOf(t), NOBODY, NOBODY)
  t.throws(() => open(t), refusal(/belongs to another user/))
  t.throws(() => ClusterCache.remove(t.title, { directory: directoryOf(t) }), refusal(/another user/))
  fs.chownSync(fileOf(t), 0, 0)
  t.is(open(t).get('key'), 1)
})

posixTest('a folder that cannot be written is an error that says so', async (t) => {
  const directory = path.join(directoryOf(t), 'read-only')
  fs.mkdirSync(directory, 0o555)
  fs.chmodSync(directoryOf(t), 0o755)
  const openUnprivileged = ({ open, post, directory, user }) => {
    // Loads the addon while it may.
    open().close()
    if (process.geteuid() === 0) process.seteuid(user)
    try {
      open({ directory })
    } catch (error) {
      post(error.message)
    }
  }
  const message = await startProcess(t, openUnprivileged, { directory, user: NOBODY }).next()
  t.regex(message, /cannot open .*read-only.*Permission denied.*this user can write to/)
})

mountTest('a default folder that others can write to is refused', (t) => {
  const { result } = withOwnSharedMemory(MIB, (ClusterCache) => {
    const [fs, folder] = [require('node:fs'), '/dev/shm/memory-cache-rs-0']
    fs.mkdirSync(folder)
    fs.chmodSync(folder, 0o777)
    try {
      return new ClusterCache('name')
    } catch (error) {
      return error.message
    }
  })
  t.regex(result, /will not use \/dev\/shm\/memory-cache-rs-0: other users can write to it/)
})

mountTest('a default folder that is a link is refused', (t) => {
  const { result } = withOwnSharedMemory(MIB, (ClusterCache) => {
    const fs = require('node:fs')
    fs.mkdirSync('/dev/shm/real', 0o700)
    fs.symlinkSync('real', '/dev/shm/memory-cache-rs-0')
    try {
      return new ClusterCache('name')
    } catch (error) {
      return error.message
    }
  })
  t.regex(result, /memory-cache-rs-0: it is a link/)
})

mountTest('a full /dev/shm is an error that names --shm-size, and harms no open cache', (t) => {
  const { result } = withOwnSharedMemory(64_000_000, (ClusterCache) => {
    const [fs, first] = [require('node:fs'), new ClusterCache('first')]
    try {
      return new ClusterCache('second')
    } catch ({ code, message }) {
      try {
        fs.writeFileSync('/dev/shm/filler', Buffer.alloc(64_000_000))
      } catch {}
      for (let at = 0; at < 500; at++) first.set(`${at}`, Buffer.alloc(100_000, at))
      const files = fs.readdirSync('/dev/shm/memory-cache-rs-0').length
      return { code, message, files, last: first.get('499')[0] }
    }
  })
  t.like(result, { code: 'CLUSTER_CACHE_NO_SPACE', files: 1, last: 499 % 256 })
  t.regex(result.message, /"second": no room for the 33554432 bytes of \/dev\/shm\/.*--shm-size/)
})

mountTest('in a small /dev/shm, another maxBytes never fails and loses nothing', (t) => {
  const { result, stderr } = withOwnSharedMemory(8 * MIB, (ClusterCache) =>
    [5, 7, 20, 6].map((mebibytes) => {
      const cache = new ClusterCache('name', { maxBytes: mebibytes * 2 ** 20 })
      const opened = cache.increment('opened')
      cache.close()
      const [fs, folder] = [require('node:fs'), '/dev/shm/memory-cache-rs-0']
      return [
        opened,
        ...fs.readdirSync(folder).map((file) => fs.statSync(`${folder}/${file}`).size / 2 ** 20),
      ]
    }),
  )
  t.is(result.join(' '), '1,5 2,7 3,7 4,6')
  t.regex(stderr, /CLUSTER_CACHE_SIZE_KEPT.*no room for maxBytes 20971520.*--shm-size/)
})
