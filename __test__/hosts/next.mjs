// Building and starting a Next.js app that has the package installed.

import fs from 'node:fs'
import path from 'node:path'
import { copyOfApp } from './projects.mjs'
import { folderWith, hostTool, node } from './sandbox.mjs'

const NEXT = hostTool('next/dist/bin/next')
const here = hostTool('..')

export const env = { NEXT_TELEMETRY_DISABLED: '1', CACHE_DIRECTORY: folderWith() }

/** In this folder, because Next.js must be installed within the project's root. */
export function nextProject(app) {
  const cwd = folderWith({ 'package.json': { private: true } }, here)
  fs.cpSync(path.join(here, app), cwd, { recursive: true })
  return copyOfApp(cwd)
}

export async function nextBuild(t, cwd, settings) {
  const config = { outputFileTracingRoot: here, experimental: { cpus: 1 }, ...settings }
  fs.writeFileSync(path.join(cwd, 'next.config.js'), `module.exports = ${JSON.stringify(config)}`)
  const { stdout, stderr } = await node([NEXT, 'build'], { cwd, env })
  t.notRegex(stdout + stderr, /warning|addon/i)
}

export const nextStart = (cwd) => (port) => ({
  args: [NEXT, 'start', '-H', '127.0.0.1', '-p', port],
  cwd,
  env,
})
