'use strict'

// Runs the JavaScript tests on the engine that its argument names.

const assert = require('node:assert')
const { spawnSync } = require('node:child_process')
const path = require('node:path')

const engine = process.argv[2]
// Every process of the run inherits this, and with `native` it fails instead of falling back.
process.env.MEMORY_CACHE_RS_ENGINE = engine
assert.strictEqual(require('memory-cache-rs').engine, engine)

console.log(`\nTests on the ${engine} engine`)
const { status } = spawnSync('ava && npm run --silent test:original && npm run --silent test:jest', {
  cwd: path.join(__dirname, '..'),
  shell: true,
  stdio: 'inherit',
})
process.exitCode = status ?? 1
