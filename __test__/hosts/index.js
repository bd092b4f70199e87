'use strict'

// Packs the package, installs it under the name memory-cache outside the checkout, and tests it there.
// Arguments are the test files to run, or none for all.

const { execFileSync, spawnSync } = require('node:child_process')
const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')
const { install } = require('./runtimes.js')

const root = path.join(__dirname, '..', '..')
const sandbox = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-hosts-')))
const app = path.join(sandbox, 'app')
const npm = (cwd, ...args) => execFileSync('npm', [...args, '--loglevel=warn'], { cwd, stdio: 'inherit' })

try {
  install()
  npm(root, 'pack', '--pack-destination', sandbox)
  fs.renameSync(path.join(sandbox, fs.readdirSync(sandbox)[0]), path.join(sandbox, 'package.tgz'))
  fs.cpSync(path.join(__dirname, 'app'), app, { recursive: true })
  fs.writeFileSync(path.join(app, 'package.json'), '{ "private": true, "type": "commonjs" }')
  npm(app, 'install', '--prefer-offline', 'memory-cache@file:../package.tgz')

  const ava = ['--config', path.join(__dirname, 'ava.config.mjs'), ...process.argv.slice(2)]
  const env = { ...process.env, HOSTS_SANDBOX: sandbox, MEMORY_CACHE_RS_ENGINE: '' }
  process.exitCode = spawnSync('npx', ['ava', ...ava], { cwd: root, env, stdio: 'inherit' }).status ?? 1
} finally {
  fs.rmSync(sandbox, { recursive: true })
}
