import { spawn } from 'node:child_process'
import { on, once } from 'node:events'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import os from 'node:os'
import path from 'node:path'
import { setImmediate } from 'node:timers/promises'
import test from 'ava'
import { ClusterCache } from 'memory-cache-rs/cluster'

export const entryPoint = createRequire(import.meta.url).resolve('memory-cache-rs/cluster')

export const KIB = 1024
export const MIB = 1024 * KIB

export const posixTest = process.platform === 'win32' ? test.skip : test

const directories = new Map()

/** A folder of the test's own. */
export function directoryOf(t) {
  if (!directories.has(t.title)) {
    const directory = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-cluster-')))
    directories.set(t.title, directory)
    t.teardown(() => fs.rmSync(directory, { recursive: true, maxRetries: 5 }))
  }
  return directories.get(t.title)
}

/** A handle of the cache that is named after the test. It is closed when the test ends. */
export function open(t, options) {
  const cache = new ClusterCache(t.title, { directory: directoryOf(t), maxBytes: 4 * MIB, ...options })
  t.teardown(() => cache.close())
  return cache
}

/** The path of the test's only file. */
export function fileOf(t) {
  const [name, ...others] = fs.readdirSync(directoryOf(t))
  t.deepEqual(others, [])
  return path.join(directoryOf(t), name)
}

/** Writes over part of a file, without the truncation that `writeFile` starts with. */
export function overwrite(file, position, bytes) {
  const descriptor = fs.openSync(file, 'r+')
  fs.writeSync(descriptor, bytes, 0, bytes.length, position)
  fs.closeSync(descriptor)
}

/** Returns a function that resolves to the warnings since its last call, which are not printed. */
export function catchWarnings(t) {
  const [warnings, { emitWarning }] = [[], process]
  process.emitWarning = (message, { code }) => warnings.push(`${code} ${message}`)
  t.teardown(() => (process.emitWarning = emitWarning))
  return () => setImmediate().then(() => warnings.splice(0))
}

/**
 * Runs `work({ open, post, ...data })`, which can use nothing from outside itself, in a process.
 * Its `open(options)` gives a handle of the test's cache. `next()` resolves to what it posts.
 */
export function startProcess(t, work, data = {}) {
  const given = { entryPoint, name: t.title, directory: directoryOf(t), data }
  const source = `
    const { entryPoint, name, directory, data } = ${JSON.stringify(given)}
    const { ClusterCache } = require(entryPoint)
    const open = (options) => new ClusterCache(name, { directory, maxBytes: ${4 * MIB}, ...options })
    ;(${work})({ open, post: (message) => process.send(message), ...data })`
  const child = spawn(process.execPath, ['--eval', source], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  })
  const [messages, exited] = [on(child, 'message'), once(child, 'close')]
  const failed = () => exited.then((status) => Promise.reject(new Error(`The process ended with ${status}`)))
  const kill = () => (child.kill('SIGKILL'), exited)
  t.teardown(kill)
  return {
    child,
    exited,
    kill,
    next: () => Promise.race([messages.next(), failed()]).then(({ value }) => value[0]),
  }
}
