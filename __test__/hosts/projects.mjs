// Users' projects, and the ways in which the package gets into them.

import fs from 'node:fs'
import path from 'node:path'
import { root } from '../helpers/child.mjs'
import { hostPlatform } from '../platforms/nodes.js'
import { app, devTool, folderWith, hostTool, node, run, tourOn } from './sandbox.mjs'

const PROGRAMS = ['main.js', 'main.mjs', 'tour.js', 'deployed.js']

export const which = async (command) => fs.realpathSync((await run('which', [command])).stdout.trim())

const npm = (name, runtime, cli) => ({ name, run: (args, options) => run(runtime, [cli, ...args], options) })

export const npms = [
  npm('the installed npm', process.execPath, await which('npm')),
  npm('npm 10', process.execPath, hostTool('npm-10/bin/npm-cli.js')),
  npm('npm 12', hostTool('node-24/bin/node'), hostTool('npm-12/bin/npm-cli.js')),
]

/** A project with the tarball installed, for a test to change. */
export function copyOfApp(cwd = project()) {
  fs.cpSync(path.join(app, 'node_modules'), path.join(cwd, 'node_modules'), { recursive: true })
  return cwd
}

/** Moves the tarball's binary into a platform package, where a release has it. */
export function usePlatformPackage(cwd) {
  const source = path.join(root, 'npm', hostPlatform)
  const { name, main } = JSON.parse(fs.readFileSync(path.join(source, 'package.json'), 'utf8'))
  const folder = path.join(cwd, 'node_modules', name)
  fs.cpSync(source, folder, { recursive: true })
  fs.renameSync(path.join(cwd, 'node_modules/memory-cache/memory-cache-rs.node'), path.join(folder, main))
  return cwd
}

export function project(manifest) {
  const copies = PROGRAMS.map((file) => [file, fs.readFileSync(path.join(app, file), 'utf8')])
  return folderWith({
    'package.json': { private: true, type: 'commonjs', ...manifest },
    ...Object.fromEntries(copies),
  })
}

export const install = (npm, specs, options) => npm.run(['install', '--prefer-offline', ...specs], options)

export async function runsNatively(t, cwd) {
  for (const main of ['main.js', 'main.mjs']) {
    t.deepEqual(JSON.parse((await node([main], { cwd })).stdout), tourOn('native'))
  }
  const typed =
    "import { Cache, engine } from 'memory-cache'\nconsole.log(engine, new Cache<1, 2>().put(1, 2))"
  fs.writeFileSync(path.join(cwd, 'typed.ts'), typed)
  // With no types for Node, which memory-cache did not need either.
  await node([devTool('typescript/bin/tsc'), '--strict', '--module', 'nodenext', 'typed.ts'], { cwd })
  t.is((await node(['typed.js'], { cwd })).stdout, 'native 2\n')
}

/** The files as they are now, committed or not, and nothing that was built. */
export async function repository() {
  const cwd = folderWith()
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
  })
  for (const file of stdout.split('\0').filter((file) => file && fs.existsSync(path.join(root, file)))) {
    fs.cpSync(path.join(root, file), path.join(cwd, file))
  }
  const settings = { 'user.name': 'test', 'user.email': 'test@example.invalid', 'commit.gpgsign': 'false' }
  const configure = Object.entries(settings).map((setting) => ['config', ...setting])
  for (const args of [['init'], ...configure, ['add', '.'], ['commit', '--message', 'Test']]) {
    await run('git', args, { cwd })
  }
  return cwd
}
