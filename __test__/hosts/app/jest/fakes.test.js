'use strict'

const cache = require('memory-cache')
const tour = require('../tour.js')

afterEach(() => {
  cache.clear()
  jest.useRealTimers()
})

test.each([{}, { legacyFakeTimers: true }])('fake timers with %j drive expiry', (options) => {
  jest.useFakeTimers(options)
  const callback = jest.fn()
  cache.put('key', 'value', 3_600_000, callback)
  jest.advanceTimersByTime(3_599_999)
  expect(cache.get('key')).toBe('value')
  jest.advanceTimersByTime(1)
  expect(cache.get('key')).toBeNull()
  expect(callback.mock.calls).toEqual([['key', 'value']])
})

test('real time drives it too, on the native engine', async () => {
  expect(await tour(cache)).toEqual(JSON.parse(process.env.TOUR))
})

test('a pending TTL is no open handle', () => {
  expect(new cache.Cache().put('key', 'value', 3_600_000)).toBe('value')
})

test('errors and arrays belong to the realm of the test', () => {
  expect(() => cache.importJson('{')).toThrow(SyntaxError)
  expect(cache.keys()).toBeInstanceOf(Array)
})
