export { ClusterCache } from './cluster-cache.js'
export type { ClusterCacheOptions } from './cluster-cache.js'
export type {
  FetchOptionsFor as ClusterFetchOptions,
  SetOptions as ClusterSetOptions,
} from '../contract/options.js'
export type { Stats as ClusterCacheStats } from '../off-heap/off-heap-cache.js'
