import test from 'ava'
import { outputOf } from '../helpers/child.mjs'

const onLinux = process.platform === 'linux' ? test : test.skip

test('callbacks come through the threadsafe function, and no JavaScript timer takes part', async (t) => {
  const output = await outputOf(() => {
    const { createHook, executionAsyncId } = require('node:async_hooks')
    const created = new Map()
    const running = []
    createHook({
      init: (id, type) => created.set(id, type),
      before: (id) => running.push(id),
      after: () => running.pop(),
    }).enable()
    const cache = require('memory-cache-rs')
    const [threadsafeFunction] = [...created].find(([, type]) => type === 'memory-cache-rs')
    const callers = new Set()
    // Enough of them to take many slices.
    for (let key = 0; key < 20_000; key++) {
      cache.put(key, 1, 20, () =>
        callers.add(running[0] === threadsafeFunction && running[1] === executionAsyncId()),
      )
    }
    process.on('exit', () => {
      const timers = [...created.values()].filter((type) => type === 'Timeout' || type === 'Immediate')
      console.log(JSON.stringify([cache.engine, cache.size(), [...callers], timers]))
    })
  })
  t.deepEqual(JSON.parse(output[0]), ['native', 0, [true], []])
})

test('a wrapped but real setTimeout stays on the timer thread', async (t) => {
  const output = await outputOf(() => {
    const real = setTimeout
    const delays = []
    globalThis.setTimeout = (task, delay) => delays.push(delay) && real(task, delay)
    require('memory-cache-rs').put('key', 1, 7, () => console.log(delays.includes(7)))
  })
  t.deepEqual(output, ['false'])
})

test('the event loop turns while many entries expire together', async (t) => {
  const output = await outputOf(() => {
    const cache = require('memory-cache-rs')
    let expired = 0
    const onExpiry = async () => {
      await Promise.resolve()
      expired++
    }
    for (let key = 0; key < 100_000; key++) cache.put(key, 1, 1, onExpiry)
    const seen = new Set()
    const look = () =>
      expired < 100_000 ? setImmediate(look, seen.add(expired)) : console.log(seen.size > 3)
    look()
  })
  t.deepEqual(output, ['true'])
})

onLinux('the thread exists only while something has a TTL', async (t) => {
  const output = await outputOf(async () => {
    const fs = require('node:fs')
    const { setTimeout: sleep } = require('node:timers/promises')
    const nameOf = (task) => fs.promises.readFile(`/proc/self/task/${task}/comm`, 'utf8').catch(() => '')
    const threads = async () => {
      const names = await Promise.all(fs.readdirSync('/proc/self/task').map(nameOf))
      return names.filter((name) => name === 'memory-cache\n').length
    }
    const reaches = async (count) => {
      while ((await threads()) !== count) await sleep(5)
      console.log(count)
    }
    const { Cache } = require('memory-cache-rs')
    const [first, second] = [new Cache(), new Cache()]
    first.put('permanent', 1)
    console.log(await threads())
    for (const end of [() => first.clear(), () => first.del('key'), () => first.put('key', 1)]) {
      for (const cache of [first, second]) cache.put('key', 1, 1e9)
      await reaches(1)
      end()
      second.put('key', 1, 5)
      await reaches(0)
    }
  })
  t.deepEqual(output, ['0', '1', '0', '1', '0', '1', '0'])
})
