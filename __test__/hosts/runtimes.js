'use strict'

// The Node and Bun executables that the package is tested on.

const { execSync } = require('node:child_process')
const fs = require('node:fs')
const path = require('node:path')

const inHere = (...parts) => path.join(__dirname, ...parts)
const modified = (file) => fs.statSync(inHere(file), { throwIfNoEntry: false })?.mtimeMs ?? 0

/** Installs what this folder's lock file lists, if that has changed. The executables are for Linux x64. */
function install() {
  if (modified('node_modules/.package-lock.json') >= modified('package-lock.json')) return
  execSync('npm ci --ignore-scripts --no-bin-links', { cwd: __dirname, stdio: 'inherit' })
}

const nodeAt = (version) => ({
  name: `Node ${version}`,
  path: inHere(`node_modules/node-${version}/bin/node`),
})

/** Each is `{ name, path }`. Call `install` before running any but the first. */
const nodes = [{ name: `Node ${process.versions.node}`, path: process.execPath }, ...[22, 24, 26].map(nodeAt)]

/** 20.0.0, the oldest that `engines` allows. */
const oldestNode = { ...nodeAt(20), name: 'Node 20.0.0' }

const bun = { name: 'Bun', path: inHere('node_modules/@oven/bun-linux-x64/bin/bun') }

module.exports = { install, nodes, oldestNode, bun }
