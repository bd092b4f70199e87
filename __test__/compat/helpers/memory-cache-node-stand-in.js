'use strict'

// memory-cache-node's own tests import the class from an inner file, whose default export it is.

const { MemoryCache } = require('memory-cache-rs/compat/memory-cache-node')

module.exports = class extends MemoryCache {
  // The tests read the size of this private field of the original.
  get itemKeyToValueWrapperMap() {
    return { size: this.getItemCount() }
  }
}
