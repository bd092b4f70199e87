'use strict'

// Builds an earlier release from git's history, for the tests and benchmarks that run it beside this code.

const { execSync } = require('node:child_process')
const fs = require('node:fs')
const { createRequire } = require('node:module')
const path = require('node:path')

const root = path.join(__dirname, '..')

const LAST_RELEASE = '1205beb'

/** The last release that throws for an entry with tags, a stale window or a serializer. */
const PLAIN_RELEASE = '22e6bee'

/** The folder of the release's built package. The first call builds it, with this checkout's tools. */
function releasedRoot(commit = LAST_RELEASE) {
  const folder = path.join(root, 'target', 'released', commit)
  const finished = path.join(folder, '.built')
  if (!fs.existsSync(finished)) {
    fs.mkdirSync(folder, { recursive: true })
    const archive = execSync(`git archive ${commit}`, { cwd: root, maxBuffer: Infinity })
    execSync('tar -x', { cwd: folder, input: archive })
    execSync('npm run --silent build', { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] })
    fs.writeFileSync(finished, '')
  }
  return folder
}

/** An entry point of the release, such as `'memory-cache-rs/cluster'`. */
function requireReleased(entryPoint, commit) {
  return createRequire(path.join(releasedRoot(commit), 'package.json'))(entryPoint)
}

module.exports = { LAST_RELEASE, PLAIN_RELEASE, releasedRoot, requireReleased }

if (require.main === module) {
  const commits = process.argv.length > 2 ? process.argv.slice(2) : [PLAIN_RELEASE, LAST_RELEASE]
  for (const commit of commits) console.log(releasedRoot(commit))
}
