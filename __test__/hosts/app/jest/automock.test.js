'use strict'

jest.mock('memory-cache')
const cache = require('memory-cache')

test('jest.mock automocks the methods', () => {
  cache.get.mockReturnValue('mocked')
  expect([cache.put('key', 'value'), cache.get('key')]).toEqual([undefined, 'mocked'])
  expect(cache.put).toHaveBeenCalledWith('key', 'value')
  expect(jest.requireActual('memory-cache').engine).toBe('native')
})
