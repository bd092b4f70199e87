'use strict'

// npm run test:platforms -- BINARY... [TEST_FILE...]
// Installs each memory-cache-rs.PLATFORM.node as its platform package, and runs the behaviour tests on it.

const { spawnSync } = require('node:child_process')
const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')
const { files } = require('../../package.json')
const { hostPlatform, nodeCommand } = require('./nodes.js')

const root = path.join(__dirname, '..', '..')
const binaries = process.argv.slice(2).filter((file) => file.endsWith('.node'))
const testFiles = process.argv.slice(2).filter((file) => !file.endsWith('.node'))

const DESCRIBE =
  "[process.version, process.platform, process.arch, require('memory-cache-rs').engine].join(' ')"
const MOCHA = ['node_modules/mocha/bin/_mocha', '--reporter=dot', '--timeout=0']
const STEPS = [
  ['--print', DESCRIBE],
  [...MOCHA, '--require', './__test__/helpers/stand-in.js', 'node_modules/memory-cache/test.js'],
  ['node_modules/ava/entrypoints/cli.mjs', '--config', '__test__/platforms/ava.config.mjs', ...testFiles],
]

/** A copy of the checkout without a binary, so that only the platform package can supply one. */
function install(sandbox, platform, binary) {
  const copy = path.join(sandbox, 'package')
  const filter = (file) => !file.endsWith('.node') && file !== path.join(root, '__test__', 'hosts')
  for (const file of [...files, 'package.json', 'ava.config.mjs', 'lib', 'examples', '__test__']) {
    fs.cpSync(path.join(root, file), path.join(copy, file), { recursive: true, filter })
  }
  fs.symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'), 'junction')

  const manifest = require(`../../npm/${platform}/package.json`)
  const installed = path.join(sandbox, 'node_modules', manifest.name)
  fs.cpSync(path.join(root, 'npm', platform), installed, { recursive: true })
  fs.copyFileSync(binary, path.join(installed, manifest.main))
  return copy
}

/** A Node under qemu cannot start another by its own path, so `process.execPath` is made a script that can. */
function restartingThrough(command, sandbox) {
  const [script, preload] = ['node', 'preload.js'].map((file) => path.join(sandbox, file))
  fs.writeFileSync(preload, `process.execPath = ${JSON.stringify(script)}`)
  const words = [...command, '--require', preload].map((word) => `'${word}'`)
  fs.writeFileSync(script, `#!/bin/sh\nexec ${words.join(' ')} "$@"\n`, { mode: 0o755 })
  return [script]
}

/** The output goes through a file, because Node under Wine cannot write to a Unix pipe. */
function passes([program, ...args], options, log) {
  const output = fs.openSync(log, 'w')
  const { status, error } = spawnSync(program, args, { ...options, stdio: ['ignore', output, output] })
  fs.closeSync(output)
  console.log(error?.message ?? fs.readFileSync(log, 'utf8').replace(/^ *[✔√] .*\r?\n/gm, ''))
  return status === 0
}

function test(binary) {
  const platform = path.basename(binary).split('.')[1]
  console.log(`Tests on ${platform}`)
  const sandbox = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-platform-')))
  try {
    const cwd = install(sandbox, platform, binary)
    const command = nodeCommand(platform)
    const node = command[0].includes('qemu') ? restartingThrough(command, sandbox) : command
    // Without the first, a binary that failed to load would pass on the portable engine.
    const env = {
      ...process.env,
      MEMORY_CACHE_RS_ENGINE: 'native',
      FOREIGN_PLATFORM: platform === hostPlatform ? '' : platform,
    }
    return STEPS.every((step) => passes([...node, ...step], { cwd, env }, path.join(sandbox, 'log')))
  } finally {
    fs.rmSync(sandbox, { recursive: true, maxRetries: 3 })
  }
}

if (binaries.length === 0) {
  console.error('Name the binaries to test; see docs/contributing/platform-tests.md')
  process.exit(2)
}
const failed = binaries.filter((binary) => !test(binary))
console.log(failed.length === 0 ? 'Every binary passed' : `Failed: ${failed.join(', ')}`)
process.exitCode = failed.length === 0 ? 0 : 1
