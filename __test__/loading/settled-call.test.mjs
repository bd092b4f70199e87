import { setImmediate as nextTurn } from 'node:timers/promises'
import test from 'ava'
import { LoadingDriver } from '../../dist/loading/driver.js'

for (const options of [{}, { timeout: 60_000 }]) {
  test(`a batch that has rejected starts no more loads, with ${JSON.stringify(options)}`, async (t) => {
    const [failure, leased] = [new Error('the origin is down'), []]
    let answerSlowRead
    const source = {
      hit() {},
      count() {},
      read: async (key) =>
        key === 'slow' ? new Promise((resolve) => (answerSlowRead = resolve)) : undefined,
      lease: (key) => (leased.push(key), { claim() {}, release() {} }),
    }
    const driver = new LoadingDriver({}, source, { retryAfter: 60_000 })
    for (const key of ['slow', 'quick']) driver.pauses.start(key, failure, [], false)

    const batch = driver.fetchMany(['slow', 'quick'], (keys) => keys, options)
    await t.throwsAsync(batch, { is: failure })
    driver.invalidate('slow')
    answerSlowRead()
    await nextTurn()
    t.deepEqual(leased, [])
  })
}
