import cache from './index.js'

export default cache
export const { put, get, del, clear, size, memsize, debug, hits, misses, keys, exportJson, importJson } =
  cache
export const { Cache, CacheClass, Reminisce, TtlCache, engine } = cache
