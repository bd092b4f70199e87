// Windows refuses to replace a file while it is open.

import fs from 'node:fs'
import timers from 'node:timers/promises'
import test from 'ava'
import { TtlCache } from 'memory-cache-rs'
import { loaded, scratch } from './helpers.mjs'

function replace(t, object, key, value) {
  const original = Object.getOwnPropertyDescriptor(object, key)
  Object.defineProperty(object, key, { ...original, value })
  t.teardown(() => Object.defineProperty(object, key, original))
}

/** Saves over an old file while `rename` fails with `code` the given number of times. No wait is real. */
async function saveWhileRefused(t, { platform, code, times }) {
  const { folder, file } = scratch(t)
  await new TtlCache().set('old', 1).save(file)
  const { rename } = fs.promises
  let [tries, waited] = [0, 0]
  replace(t, process, 'platform', platform)
  replace(t, timers, 'setTimeout', async (delay) => (waited += delay))
  replace(t, fs.promises, 'rename', async (...paths) => {
    if (tries++ < times) throw Object.assign(new Error('refused'), { code })
    await rename(...paths)
  })
  const error = await new TtlCache()
    .set('new', 1)
    .save(file)
    .catch((error) => error.code)
  t.deepEqual(fs.readdirSync(folder), ['cache.snapshot'])
  return { error, keys: [...(await loaded(file)).keys()], tries, waited }
}

test('save replaces a file that a reader has open for a while', async (t) => {
  const { file } = scratch(t)
  await new TtlCache().set('old', 1).save(file)
  const reader = await fs.promises.open(file)
  const { rename } = fs.promises
  let closed
  replace(t, fs.promises, 'rename', (...paths) => rename(...paths).finally(() => (closed ??= reader.close())))
  await new TtlCache().set('new', 1).save(file)
  await closed
  t.deepEqual([...(await loaded(file)).keys()], ['new'])
})

for (const code of ['EPERM', 'EACCES', 'EBUSY']) {
  test(`on Windows, save tries again after ${code}`, async (t) => {
    const result = await saveWhileRefused(t, { platform: 'win32', code, times: 3 })
    t.like(result, { error: undefined, keys: ['new'], tries: 4 })
  })
}

test('on Windows, save gives up after five seconds, and the old file stays', async (t) => {
  const { waited, ...result } = await saveWhileRefused(t, {
    platform: 'win32',
    code: 'EPERM',
    times: Infinity,
  })
  t.like(result, { error: 'EPERM', keys: ['old'] })
  t.is(Math.round(waited / 1000), 5)
})

for (const [platform, code] of [
  ['win32', 'ENOSPC'],
  ['linux', 'EPERM'],
]) {
  test(`on ${platform}, ${code} is final`, async (t) => {
    const result = await saveWhileRefused(t, { platform, code, times: 1 })
    t.deepEqual(result, { error: code, keys: ['old'], tries: 1, waited: 0 })
  })
}
