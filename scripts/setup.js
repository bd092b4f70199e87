'use strict'

// Makes a checkout ready to run: installs what the lock file lists, if that has changed, and builds.

const { execSync } = require('node:child_process')
const fs = require('node:fs')
const path = require('node:path')

const root = path.join(__dirname, '..')
const run = (command) => execSync(command, { cwd: root, stdio: 'inherit' })
const modified = (file) => fs.statSync(path.join(root, file), { throwIfNoEntry: false })?.mtimeMs ?? 0

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  run('npm ci --include=dev --ignore-scripts')
}
run('npm run --silent build')
