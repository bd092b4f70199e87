'use strict'

// Puts this package where memory-cache's own test.js looks for memory-cache.

const assert = require('node:assert')
const ours = require('memory-cache-rs')

const original = require.resolve('memory-cache')
require.cache[original] = { id: original, filename: original, loaded: true, exports: ours }
assert.strictEqual(require('memory-cache'), ours)

// Its tests of debug mode spy on `console.log`, which still sees these lines.
const { log } = console
console.log = (...args) => /^(caching: |Skipping duplicate )/.test(args[0]) || log(...args)
