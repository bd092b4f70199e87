// What `index.js` has prepared, and ways to run programs in it.

import { execFile } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import { root } from '../helpers/child.mjs'

const sandbox = process.env.HOSTS_SANDBOX
if (sandbox === undefined) throw new Error('Run these tests with `npm run test:hosts`')

export const tarball = path.join(sandbox, 'package.tgz')

/** A copy of `./app`, with the tarball installed as memory-cache. */
export const app = path.join(sandbox, 'app')

export const devTool = (file) => path.join(root, 'node_modules', file)
export const hostTool = (file) => path.join(root, '__test__/hosts/node_modules', file)

/** A new folder with these files, from which no package can be found. */
export function folderWith(files = {}, parent = sandbox) {
  const folder = fs.mkdtempSync(path.join(parent, 'made-'))
  for (const [name, content] of Object.entries(files)) {
    fs.writeFileSync(path.join(folder, name), typeof content === 'string' ? content : JSON.stringify(content))
  }
  return folder
}

/** The program must exit by itself, with code 0. */
export function run(program, args, { cwd = app, env, timeout = 300_000 } = {}) {
  // As in a user's shell: without the settings that `npm run` and AVA pass down.
  const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_[a-z]|NODE_ENV$)/.test(name))
  const options = { cwd, timeout, killSignal: 'SIGKILL', env: { ...Object.fromEntries(inherited), ...env } }
  return new Promise((resolve, reject) => {
    execFile(program, args, options, (error, stdout, stderr) =>
      error ? reject(new Error(`${error.message}\n${stdout}`)) : resolve({ stdout, stderr }),
    )
  })
}

export const node = (args, options) => run(process.execPath, args, options)

const compat = fs
  .readdirSync(path.join(root, 'lib/compat'))
  .filter((file) => file.endsWith('.ts'))
  .map((file) => `/compat/${path.basename(file, '.ts')}`)

/** What follows the package's name in each import. */
export const subpaths = ['', '/shared', '/cluster', '/redis', '/keyv', '/express', ...compat]

/** What `app/tour.js` reports. */
export function tourOn(engine, { contexts = true } = {}) {
  return {
    engine,
    hit: 'value',
    imported: '{"1":{"value":[1],"expire":"NaN"},"é":{"value":"ü","expire":"NaN"}}',
    expired: ['soon', 'value', null],
    context: contexts ? 'request' : 'none',
    remembered: 'value',
    fetched: ['b', 'b'],
    removed: ['a evicted', 'b expired'],
  }
}
