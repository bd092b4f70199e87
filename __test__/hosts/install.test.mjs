import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'ava'
import { root } from '../helpers/child.mjs'
import { app, devTool, folderWith, hostTool, node, run, tarball, tourOn } from './sandbox.mjs'

const which = async (command) => fs.realpathSync((await run('which', [command])).stdout.trim())
const npms = [
  ['the installed npm', await which('npm')],
  ['npm 10', hostTool('npm-10/bin/npm-cli.js')],
]

/** For `PATH`: Node and a shell, and no Rust. */
const withoutRust = folderWith()
fs.symlinkSync(process.execPath, path.join(withoutRust, 'node'))
fs.symlinkSync(await which('sh'), path.join(withoutRust, 'sh'))

function project(manifest) {
  const copies = ['main.js', 'main.mjs', 'tour.js'].map((file) => [
    file,
    fs.readFileSync(path.join(app, file), 'utf8'),
  ])
  return folderWith({ 'package.json': { private: true, ...manifest }, ...Object.fromEntries(copies) })
}

const install = (npm, specs, options) => node([npm, 'install', '--prefer-offline', ...specs], options)

async function runsNatively(t, cwd) {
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
async function repository() {
  const cwd = folderWith()
  const { stdout } = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
  })
  for (const file of stdout.split('\0').filter((file) => file && fs.existsSync(path.join(root, file)))) {
    fs.cpSync(path.join(root, file), path.join(cwd, file))
  }
  const author = [
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.invalid',
    '-c',
    'commit.gpgsign=false',
  ]
  for (const args of [['init'], ['add', '.'], [...author, 'commit', '--message', 'Test']])
    await run('git', args, { cwd })
  return `git+${pathToFileURL(cwd)}`
}

/** Shared by the builds, so that only the first compiles the dependencies. */
const CARGO_TARGET_DIR = folderWith()

for (const [name, npm] of npms) {
  test.serial(`${name} installs the tarball as memory-cache, without Rust`, async (t) => {
    const cwd = project()
    await install(npm, [`memory-cache@file:${tarball}`], { cwd, env: { PATH: withoutRust } })
    await runsNatively(t, cwd)
  })

  test.serial(`${name} gives it to an indirect dependent through overrides`, async (t) => {
    const dependent = folderWith({
      'package.json': { name: 'dependent', version: '1.0.0', dependencies: { 'memory-cache': '^0.2.0' } },
      'index.js': "module.exports = require('memory-cache').engine",
    })
    await node([npm, 'pack'], { cwd: dependent })
    const cwd = project({
      dependencies: { 'memory-cache': `file:${tarball}` },
      overrides: { 'memory-cache': '$memory-cache' },
    })
    await install(npm, [path.join(dependent, 'dependent-1.0.0.tgz')], { cwd, env: { PATH: withoutRust } })
    t.is((await node(['--print', "require('dependent')"], { cwd })).stdout, 'native\n')
  })

  test.serial(`${name} builds it from a git repository`, async (t) => {
    const cwd = project()
    await install(npm, [`memory-cache@${await repository()}`], {
      cwd,
      env: { CARGO_TARGET_DIR },
      timeout: 1_200_000,
    })
    await runsNatively(t, cwd)
  })
}

test.serial('it installs under its own name too', async (t) => {
  const cwd = project()
  await install(npms[0][1], [tarball], { cwd })
  t.is((await node(['--print', "require('memory-cache-rs').engine"], { cwd })).stdout, 'native\n')
})
