// Each bundler writes one file into `folder`, and fails on a warning too.

import path from 'node:path'
import { promisify } from 'node:util'
import { build } from 'esbuild'
import compile from 'webpack'
import { app } from './sandbox.mjs'

export async function esbuild(entry, folder, options) {
  const outfile = path.join(folder, options.format === 'esm' ? 'bundle.mjs' : 'bundle.js')
  const settings = { absWorkingDir: app, entryPoints: [entry], bundle: true, outfile, logLevel: 'silent' }
  const { warnings } = await build({ ...settings, ...options })
  if (warnings.length > 0) throw new Error(JSON.stringify(warnings, null, 2))
  return outfile
}

export async function webpack(entry, folder, options) {
  const output = { path: folder, filename: 'bundle.js' }
  const settings = { mode: 'production', context: app, entry: path.resolve(app, entry), output }
  const stats = await promisify(compile)({ ...settings, ...options })
  if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString('errors-warnings'))
  return path.join(folder, output.filename)
}
