'use strict'

const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')

/** A path in a folder that is removed when the process exits. */
function scratchFile(name) {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-'))
  process.on('exit', () => fs.rmSync(folder, { recursive: true }))
  return path.join(folder, name)
}

module.exports = { scratchFile }
