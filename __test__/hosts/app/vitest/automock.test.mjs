import cache from 'memory-cache'

vi.mock('memory-cache')

test('vi.mock automocks the methods', () => {
  cache.get.mockReturnValue('mocked')
  expect([cache.put('key', 'value'), cache.get('key')]).toEqual([undefined, 'mocked'])
})
