// Follows docs/contributing/releasing.md against a registry on loopback that has no uplink.

import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { root } from '../helpers/child.mjs'
import { hostPlatform } from '../platforms/nodes.js'
import { install, npms, project, repository, runsNatively } from './projects.mjs'
import { app, devTool, folderWith, hostTool, node, run } from './sandbox.mjs'
import { serve } from './server.mjs'
import { deployTraced } from './trace.mjs'

const VERSION = '9.8.7'
const platforms = fs.readdirSync(path.join(root, 'npm'))
const tested = path.join(app, 'node_modules/memory-cache')
const read = (...parts) => fs.readFileSync(path.join(...parts), 'utf8')

let registry, checkout, env

/** Only this platform's is real. The others show that npm picks the right package. */
function binaries(names = platforms) {
  const folder = folderWith(Object.fromEntries(names.map((name) => [`memory-cache-rs.${name}.node`, name])))
  fs.copyFileSync(path.join(tested, 'memory-cache-rs.node'), `${folder}/memory-cache-rs.${hostPlatform}.node`)
  return folder
}

const publish = (folder) => node(['scripts/publish.js', folder], { cwd: checkout, env })
const published = (name) => fetch(`${registry.url}/${name}`)

test.before(async () => {
  const config = {
    storage: 'storage',
    uplinks: {},
    packages: { '**': { access: '$all', publish: '$all' } },
    web: { enable: false },
    log: { type: 'stdout', level: 'error' },
  }
  const cwd = folderWith({ 'config.yaml': config })
  const args = [hostTool('verdaccio/bin/verdaccio'), '--config', 'config.yaml', '--listen']
  registry = await serve((port) => ({ args: [...args, `127.0.0.1:${port}`], cwd }))

  // In place of the user's settings, so that npm knows of no other registry and has no real token.
  const npmrc = `${registry.url.slice('http:'.length)}/:_authToken=none\nupdate-notifier=false\naudit=false`
  env = {
    npm_config_registry: registry.url,
    npm_config_userconfig: path.join(folderWith({ npmrc }), 'npmrc'),
    npm_config_cache: folderWith(),
    GITHUB_SERVER_URL: 'https://example.invalid',
    GITHUB_REPOSITORY: 'owner/repository',
  }
  for (const name of Object.keys(JSON.parse(read(root, 'package.json')).dependencies ?? {})) {
    await run('npm', ['publish', '--ignore-scripts', devTool(name)], { env })
  }
  checkout = await repository()
  fs.symlinkSync(devTool(''), path.join(checkout, 'node_modules'))
  fs.appendFileSync(path.join(checkout, '.git/info/exclude'), 'node_modules\n')
})

test.after.always(() => registry?.stop())

test.serial('npm version leaves no file behind', async (t) => {
  const options = { cwd: checkout, env }
  await run('npm', ['version', VERSION], options)
  t.is((await run('git', ['status', '--porcelain'], options)).stdout, '')
  t.is((await run('git', ['tag'], options)).stdout, `v${VERSION}\n`)
  for (const name of platforms) t.is(JSON.parse(read(checkout, 'npm', name, 'package.json')).version, VERSION)
  await run('cargo', ['tree', '--locked', '--offline'], options)
})

test.serial('nothing is published by npm publish, or while a binary is missing', async (t) => {
  await t.throwsAsync(run('npm', ['publish'], { cwd: checkout, env }), { message: /releasing\.md/ })
  await t.throwsAsync(publish(binaries([hostPlatform])), { message: /Missing artifacts/ })
  for (const name of ['memory-cache-rs', `@memory-cache-rs/addon-${hostPlatform}`]) {
    t.is((await published(name)).status, 404)
  }
})

test.serial('the script publishes every package, and can be run again', async (t) => {
  await publish(binaries())
  const names = platforms.map((name) => `@memory-cache-rs/addon-${name}`)
  const manifestOf = async (name) => (await (await published(name)).json()).versions[VERSION]
  const { optionalDependencies, scripts } = await manifestOf('memory-cache-rs')
  t.deepEqual(optionalDependencies, Object.fromEntries(names.map((name) => [name, VERSION])))
  t.is(scripts, undefined)
  for (const name of [...names, 'memory-cache-rs']) {
    t.is((await manifestOf(name)).repository.url, 'git+https://example.invalid/owner/repository.git')
  }
  t.is((await publish(binaries())).stdout.match(/is published already/g).length, names.length + 1)
})

for (const npm of npms) {
  test.serial(`${npm.name} installs the release, which runs natively`, async (t) => {
    const cwd = project()
    await install(npm, ['memory-cache@npm:memory-cache-rs'], { cwd, env })
    t.deepEqual(fs.readdirSync(path.join(cwd, 'node_modules/@memory-cache-rs')), [`addon-${hostPlatform}`])
    await runsNatively(t, cwd)
  })
}

test.serial('the release is the package that the other tests ran on, and survives tracing', async (t) => {
  const cwd = project()
  await install(npms[0], ['memory-cache@npm:memory-cache-rs'], { cwd, env })
  const released = path.join(cwd, 'node_modules/memory-cache')
  const filesOf = (folder) => fs.readdirSync(folder, { recursive: true }).sort()
  t.deepEqual(
    filesOf(released),
    filesOf(tested).filter((file) => !file.endsWith('.node')),
  )
  const { version } = JSON.parse(read(tested, 'package.json'))
  for (const file of filesOf(released).filter((file) => /\.m?[jt]s$/.test(file))) {
    t.true(read(released, file).replaceAll(VERSION, version) === read(tested, file), file)
  }
  const deployed = await deployTraced(cwd, 'deployed.js')
  t.is((await node(['deployed.js'], { cwd: deployed })).stdout, 'native saved shared\n')
})
