'use strict'

// Puts this package where memory-cache's own test.js looks for memory-cache.

const assert = require('node:assert')
const ours = require('memory-cache-rs')

const original = require.resolve('memory-cache')
require.cache[original] = { id: original, filename: original, loaded: true, exports: ours }
assert.strictEqual(require('memory-cache'), ours)
