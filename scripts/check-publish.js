'use strict'

// Stops an `npm publish` that would ship this machine's binary, or no way to get one.

const fs = require('node:fs')
const path = require('node:path')
const { name, version, scripts, optionalDependencies = {} } = require('../package.json')

const root = path.join(__dirname, '..')
const faults = fs
  .readdirSync(path.join(root, 'npm'))
  .map((platform) => `${name}-${platform}`)
  .filter((dependency) => optionalDependencies[dependency] !== version)
  .map((dependency) => `${dependency}@${version} is not an optional dependency`)
if (scripts.prepare !== undefined || fs.existsSync(path.join(root, `${name}.node`))) {
  faults.push('the root package would carry a binary')
}

if (faults.length > 0) {
  console.error(`Publish by pushing a tag; see docs/platforms.md. As it is:\n  ${faults.join('\n  ')}`)
  process.exit(1)
}
