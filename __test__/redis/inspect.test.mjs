import { inspect } from 'node:util'
import { setUp, test } from './setup.mjs'

test('a cache shows its prefix, its number of copies and its state, also when proxied or closed', async (t) => {
  const { cache, wire } = await setUp(t, { prefix: 'user:' })
  await cache.fetch('k', () => 1)
  const [stats, sent] = [cache.stats(), wire().requests.text]
  for (const shown of [cache, new Proxy(cache, {})]) {
    t.is(inspect(shown), "RedisCache { prefix: 'user:', size: 1, connected: true }")
  }
  t.is(String(cache), '[object RedisCache]')
  t.deepEqual([cache.stats(), wire().requests.text], [stats, sent])
  await cache.close()
  t.is(inspect(cache), "RedisCache { prefix: 'user:', size: 0, connected: false }")
})
