/** The memory shared with the addon. Mirrors `src/node/mailbox.rs`. */

/** Indexes into a `Float64Array` over it. */
export const enum Float {
  Number,
  Time,
  Weight,
  Stamp,
  /** This and the rest are for `SharedCache` and `ClusterCache`. */
  Length = 17,
  Ttl,
  StaleWindow,
  Version,
  Shortcut,
  Place,
  StaleFor,
  Ticket,
  RivalLease,
  Unwanted,
  TagDeletionMark,
  Slice,
}

/** Indexes into an `Int32Array` over it. */
export const enum Int {
  Store = 8,
  Flags,
  Slot,
  Added,
  Owed,
  /** Three of them. */
  Near,
  /** `Size.Batch` of them. */
  Batch = 16,
  Evicted = 32,
  /** For `SharedCache` and `ClusterCache`. */
  Code,
}

export const enum Size {
  Batch = 16,
}

export const enum Flag {
  None = 0,
  Use = 1,
  Ordered = 2,
  Force = 4,
  Number = 8,
  Token = 16,
  Evict = 32,
}
