export { ClusterCache } from './cluster-cache.js'
export type { ClusterCacheOptions } from './cluster-cache.js'
export type { LoadOptions as ClusterFetchOptions } from '../loading/options.js'
export type {
  SetOptions as ClusterSetOptions,
  Stats as ClusterCacheStats,
} from '../off-heap/off-heap-cache.js'
