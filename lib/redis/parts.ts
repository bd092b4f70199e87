import type { CallOrder } from './call-order.js'
import type { Copies } from './copies.js'
import type { Keyspace } from './stored/keyspace.js'
import type { Values } from './stored/values.js'
import type { Tags } from './tags.js'
import type { Watchers } from './watchers.js'
import type { Lifetimes } from './lifetimes.js'

/** What the writes and the loads of one handle work with. */
export interface Parts {
  readonly copies: Copies
  readonly keys: Keyspace
  readonly lifetimes: Lifetimes
  readonly order: CallOrder
  readonly tags: Tags
  readonly values: Values
  readonly watchers: Watchers
}
