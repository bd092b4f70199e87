'use strict'

// Puts our module where node-ttl's own tests look for node-ttl.

const id = require.resolve('node-ttl')
require.cache[id] = { id, filename: id, loaded: true, exports: require('memory-cache-rs/compat/node-ttl') }
