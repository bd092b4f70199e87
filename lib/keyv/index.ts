export { KeyvStore } from './keyv-store.js'
export type { BackingCache } from './keyv-store.js'
