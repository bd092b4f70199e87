'use strict'

// Compiles the crate and puts the library where `require` finds it.

const { spawnSync } = require('node:child_process')
const fs = require('node:fs')
const path = require('node:path')

const root = path.join(__dirname, '..')
const cargo = spawnSync(
  'cargo',
  ['build', '--release', '--locked', '--message-format=json-render-diagnostics'],
  {
    cwd: root,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
    maxBuffer: Infinity,
  },
)
if (cargo.error) console.error(`Building from source needs Rust 1.88 or later: ${cargo.error.message}`)
if (cargo.status !== 0) process.exit(1)

const library = cargo.stdout
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))
  .filter((message) => message.target?.name === 'memory_cache_rs')
  .flatMap((message) => message.filenames)
  .find((file) => /\.(so|dylib|dll)$/.test(file))

// Renamed into place: writing over a library that a process has loaded crashes that process.
const addon = path.join(root, 'memory-cache-rs.node')
const draft = `${addon}.${process.pid}`
fs.copyFileSync(library, draft)
fs.renameSync(draft, addon)
