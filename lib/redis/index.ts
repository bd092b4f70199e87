export type { RedisCacheOptions } from './options.js'
export { RedisCache } from './redis-cache.js'
export type { RedisCacheStats } from './redis-cache.js'
