'use strict'

afterEach(() => {
  jest.useRealTimers()
})

describe.each([
  ['modern', {}],
  ['legacy', { legacyFakeTimers: true }],
])('%s fakes', (_, config) => {
  test.each(['before', 'after'])('installed %s the import drive expiry', (when) => {
    jest.resetModules()
    if (when === 'after') require('../..').put('on real time', 1, 1e9)
    jest.useFakeTimers(config)
    const cache = require('../..')
    const callback = jest.fn()

    cache.put('a', 1, 60_000, callback)
    jest.advanceTimersByTime(30_000)
    cache.put('b', 2, 60_000, callback)
    jest.advanceTimersByTime(29_999)
    expect(callback).not.toHaveBeenCalled()
    jest.advanceTimersByTime(1)
    expect([cache.get('a'), cache.get('b')]).toEqual([null, 2])
    jest.advanceTimersByTime(30_000)
    expect(callback.mock.calls).toEqual([
      ['a', 1],
      ['b', 2],
    ])
    expect(jest.getTimerCount()).toBe(0)
  })

  test('clearAllTimers does not stop later entries from expiring', () => {
    jest.useFakeTimers(config)
    const cache = new (require('../..').Cache)()
    cache.put('a', 1, 60_000)
    jest.clearAllTimers()
    cache.put('b', 1, 60_000)
    jest.runOnlyPendingTimers()
    expect(cache.keys()).toEqual(['a'])
  })
})

test('a spy on Date.now moves the deadline check', () => {
  const cache = new (require('../..').Cache)()
  const now = jest.spyOn(Date, 'now').mockReturnValue(0)
  cache.put('key', 1, 60_000)
  now.mockReturnValue(60_000)
  expect(cache.get('key')).toBe(1)
  now.mockReturnValue(60_001)
  expect(cache.get('key')).toBeNull()
  now.mockRestore()
})
