import fs from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'ava'
import { root } from '../helpers/child.mjs'
import { install, npms, project, repository, runsNatively, which } from './projects.mjs'
import { folderWith, node, tarball } from './sandbox.mjs'

/** For `PATH`: Node and a shell, and no Rust. */
const withoutRust = folderWith()
fs.symlinkSync(process.execPath, path.join(withoutRust, 'node'))
fs.symlinkSync(await which('sh'), path.join(withoutRust, 'sh'))

for (const npm of npms) {
  test.serial(`${npm.name} installs the tarball as memory-cache, without Rust`, async (t) => {
    const cwd = project()
    await install(npm, [`memory-cache@file:${tarball}`], { cwd, env: { PATH: withoutRust } })
    await runsNatively(t, cwd)
  })

  test.serial(`${npm.name} gives it to an indirect dependent through overrides`, async (t) => {
    const dependent = folderWith({
      'package.json': { name: 'dependent', version: '1.0.0', dependencies: { 'memory-cache': '^0.2.0' } },
      'index.js': "module.exports = require('memory-cache').engine",
    })
    await npm.run(['pack'], { cwd: dependent })
    const cwd = project({
      dependencies: { 'memory-cache': `file:${tarball}` },
      overrides: { 'memory-cache': '$memory-cache' },
    })
    await install(npm, [path.join(dependent, 'dependent-1.0.0.tgz')], { cwd, env: { PATH: withoutRust } })
    t.is((await node(['--print', "require('dependent')"], { cwd })).stdout, 'native\n')
  })
}

// One npm is enough, since each compiles the crate. The newest is the strictest.
test.serial('npm 12 builds it from a git repository', async (t) => {
  const cwd = project()
  const spec = `memory-cache@git+${pathToFileURL(await repository())}`
  // The dependencies are compiled there already.
  const env = { CARGO_TARGET_DIR: process.env.CARGO_TARGET_DIR ?? path.join(root, 'target') }
  await install(npms.at(-1), ['--allow-git=root', spec], { cwd, env, timeout: 1_200_000 })
  await runsNatively(t, cwd)
})

test.serial('it installs under its own name too', async (t) => {
  const cwd = project()
  await install(npms[0], [tarball], { cwd })
  t.is((await node(['--print', "require('memory-cache-rs').engine"], { cwd })).stdout, 'native\n')
})
