'use strict'

// Uses each API of the main entry point, on real time, with nothing that only Node has.

module.exports = async function tour(cache, storage) {
  const hit = cache.put('key', 'value') && cache.get('key')

  const copy = new cache.Cache()
  const utf16 = Uint16Array.from('\uFEFF{"é":{"value":"ü"},"1":{"value":[1]}}', (unit) => unit.charCodeAt(0))
  copy.importJson(new Uint8Array(utf16.buffer))

  const [memory] = await new cache.Reminisce().set({ key: 'key', value: 'value' })

  const removed = []
  const bounded = new cache.TtlCache({ max: 1, onRemove: (key, _, why) => removed.push(`${key} ${why}`) })
  bounded.set('a', 'a')
  const fetched = await Promise.all([1, 2].map(() => bounded.fetch('b', async (key) => key)))
  bounded.touch('b', 1)

  let context
  const expired = await new Promise((resolve) => {
    const put = () =>
      cache.put('soon', 'value', 20, (key, value) => {
        context = storage?.getStore() ?? 'none'
        resolve([key, value, cache.get(key)])
      })
    if (storage) storage.run('request', put)
    else put()
  })
  while (removed.length < 2) await new Promise((resolve) => setTimeout(resolve, 1))

  const imported = copy.exportJson()
  return { engine: cache.engine, hit, imported, expired, context, remembered: memory.value, fetched, removed }
}
