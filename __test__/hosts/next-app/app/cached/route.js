import { createHook } from 'node:async_hooks'
import cache from 'memory-cache'
import { connection } from 'next/server'

/** Fills the cache on the first request, and counts the timers that this makes. */
export async function GET() {
  await connection()
  const cached = cache.get('report')
  if (cached !== null) return Response.json({ ...cached, isCached: true, size: cache.size() })

  let timers = 0
  const hook = createHook({ init: (_, type) => void (timers += type === 'Timeout' ? 1 : 0) }).enable()
  for (let at = 0; at < 1000; at++) cache.put(`key ${at}`, at, 600_000 + at)
  hook.disable()

  const expired = await new Promise((resolve) => cache.put('soon', 1, 5, resolve))
  await new cache.TtlCache().save('snapshot')
  return Response.json(cache.put('report', { engine: cache.engine, timers, expired }, 600_000))
}
