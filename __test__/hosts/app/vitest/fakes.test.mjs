import cache, { Cache } from 'memory-cache'
import tour from '../tour.js'

afterEach(() => vi.useRealTimers())

test('fake timers drive expiry', () => {
  vi.useFakeTimers()
  const [own, callback] = [new Cache(), vi.fn()]
  own.put('key', 'value', 3_600_000, callback)
  vi.advanceTimersByTime(3_599_999)
  expect(own.get('key')).toBe('value')
  vi.advanceTimersByTime(1)
  expect(own.get('key')).toBeNull()
  expect(callback.mock.calls).toEqual([['key', 'value']])
})

test('so does the system time alone', () => {
  vi.setSystemTime(1000)
  cache.put('dated', 'value', 3_600_000)
  vi.setSystemTime(3_601_001)
  expect(cache.get('dated')).toBeNull()
})

test('and real time, on the native engine', async () => {
  expect(await tour(cache)).toEqual(JSON.parse(process.env.TOUR))
})
