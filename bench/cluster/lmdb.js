'use strict'

const fs = require('node:fs')
const { createRequire } = require('node:module')
const os = require('node:os')
const path = require('node:path')
const { install } = require('../../__test__/hosts/runtimes.js')

const fromHostTools = createRequire(require.resolve('../../__test__/hosts/package.json'))

/** lmdb at its fastest: in shared memory, with no flushing and no TTL. */
function openLmdb(options) {
  install()
  const folder = fs.mkdtempSync(path.join(fs.existsSync('/dev/shm') ? '/dev/shm' : os.tmpdir(), 'lmdb-'))
  const fastest = { noSync: true, useWritemap: true, overlappingSync: false }
  const store = fromHostTools('lmdb').open(folder, { ...fastest, ...options })
  return { store, close: () => store.close().then(() => fs.rmSync(folder, { recursive: true })) }
}

module.exports = { openLmdb }
