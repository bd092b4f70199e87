'use strict'

test('automock mocks the default instance and Cache', () => {
  const mocked = jest.createMockFromModule('../..')
  for (const name of ['put', 'get', 'del', 'clear', 'size', 'keys', 'exportJson', 'importJson', 'Cache']) {
    expect(jest.isMockFunction(mocked[name])).toBe(true)
  }
  expect(mocked.put('key', 1)).toBeUndefined()
})

test('each load after resetModules has its own default instance, and all of them expire', async () => {
  const loads = [1, 2, 3].map(() => {
    jest.resetModules()
    return require('../..')
  })
  const expired = loads.map((cache, index) => new Promise((resolve) => cache.put(`k${index}`, 1, 5, resolve)))
  expect(loads.map((cache) => cache.keys())).toEqual([['k0'], ['k1'], ['k2']])
  await expect(Promise.all(expired)).resolves.toEqual(['k0', 'k1', 'k2'])
})

test("arrays, objects and errors are of the test's realm", () => {
  const cache = new (require('../..').Cache)()
  cache.importJson('{"key":{"value":{"list":[1]},"expire":"NaN"}}')
  expect(cache.keys()).toStrictEqual(['key'])
  expect(cache.get('key')).toStrictEqual({ list: [1] })
  expect(cache.get('key').list).toBeInstanceOf(Array)
  expect(() => cache.importJson('{')).toThrow(SyntaxError)
  expect(() => cache.importJson(Buffer.from('{"a":null}'))).toThrow(TypeError)
  expect(() => cache.put('k'.repeat(2 ** 24 + 1), 1)).toThrow(RangeError)
})
