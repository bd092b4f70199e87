'use strict'

// npm run bench:redis [peers [SETUP]... | release]
// It starts its own servers on loopback, and prints Markdown tables. A set-up is like `ioredis/cluster`.

const { comparePeers } = require('./redis/peers.js')
const { compareRelease } = require('./redis/release.js')

const SETUPS = ['redis/single', 'ioredis-5/single', 'ioredis-5/cluster', 'ioredis-5/sentinel']

async function main(part, ...setups) {
  if (part !== 'release') await comparePeers(setups.length > 0 ? setups : SETUPS)
  if (part !== 'peers') await compareRelease()
}

void main(...process.argv.slice(2))
