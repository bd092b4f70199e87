'use strict'

test('resetModules gives a new default instance, and the old one goes on', async () => {
  const before = require('memory-cache')
  const expired = new Promise((resolve) => before.put('key', 'value', 20, resolve))
  jest.resetModules()
  const after = require('memory-cache')
  expect([before.engine, after.engine, after.size()]).toEqual(['native', 'native', 0])
  expect(await expired).toBe('key')
})
