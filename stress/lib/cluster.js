'use strict'

// What the ClusterCache scenarios share.

const { once } = require('node:events')
const { reportOf, start } = require('./program.js')

/** Starts a part of a program, and resolves once it has printed something. */
async function startUntilReady(file, part, input) {
  const started = start(file, input, { part, minutes: 30 })
  await Promise.race([once(started.child.stdout, 'data'), started.ended.then(reportOf)])
  return started
}

/** A warning of damage would otherwise only be printed. */
function failOnWarnings() {
  process.on('warning', (warning) => {
    throw warning
  })
}

module.exports = { failOnWarnings, startUntilReady }
