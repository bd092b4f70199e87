/**
 * What `createClient`, `createCluster` or `createSentinel` of `redis` returns, or a `Redis` or `Cluster` of
 * `ioredis` or `iovalkey`. Only their outlines, so that these types need none of the packages, nor Node's types.
 */
export type RedisClient =
  | { readonly isOpen: boolean; duplicate(): unknown }
  | { readonly isOpen: boolean; getMasterNode(): unknown }
  | { readonly status: string; readonly isCluster: boolean; duplicate(): unknown }
