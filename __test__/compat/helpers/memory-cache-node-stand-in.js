'use strict'

// memory-cache-node's own tests import the class from an inner file, whose default export it is.

module.exports = require('memory-cache-rs/compat/memory-cache-node').MemoryCache
