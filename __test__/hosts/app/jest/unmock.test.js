'use strict'

jest.enableAutomock()
jest.unmock('memory-cache')
const cache = require('memory-cache')

test('the package works where all else is automocked', () => {
  cache.put('key', 'value')
  expect([cache.engine, cache.get('key')]).toEqual(['native', 'value'])
})
