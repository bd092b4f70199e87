import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { env, nextBuild, nextProject, nextStart } from './next.mjs'
import { usePlatformPackage } from './projects.mjs'
import { folderWith } from './sandbox.mjs'
import { serve } from './server.mjs'

async function build(t, { settings, prepare = () => {} }) {
  const cwd = nextProject('next-app')
  t.teardown(() => fs.rmSync(cwd, { recursive: true }))
  prepare(cwd)
  await nextBuild(t, cwd, { cacheComponents: true, output: 'standalone', ...settings })
  return cwd
}

async function servesNatively(t, launch) {
  const server = await serve(launch)
  try {
    const get = async (route) => (await fetch(server.url + route)).text()
    t.regex(await get('/'), /<p>hello<\/p>/)
    // The one timer is the addon's thread, so Node has none to count.
    const report = { engine: 'native', timers: 0, expired: 'soon' }
    t.is(await get('/cached'), JSON.stringify(report), server.output)
    const { size, ...cached } = JSON.parse(await get('/cached'))
    t.deepEqual(cached, { ...report, isCached: true })
    t.true(size > 1000)
    t.notRegex(server.output, /addon/)
  } finally {
    await server.stop()
  }
}

/** From a copy of the traced files, out of reach of the project's own. */
function standalone(cwd) {
  const deployed = folderWith()
  fs.cpSync(path.join(cwd, '.next/standalone'), deployed, { recursive: true, verbatimSymlinks: true })
  const args = [path.join(deployed, path.basename(cwd), 'server.js')]
  return (port) => ({ args, env: { ...env, HOSTNAME: '127.0.0.1', PORT: port } })
}

for (const [source, prepare] of [
  ['a tarball', undefined],
  ['a platform package', usePlatformPackage],
]) {
  test.serial(`with no setting, next start and a standalone server are native from ${source}`, async (t) => {
    const cwd = await build(t, { prepare })
    await servesNatively(t, standalone(cwd))
    await servesNatively(t, nextStart(cwd))
  })
}

test.serial('with serverExternalPackages, a standalone server is native', async (t) => {
  const settings = { serverExternalPackages: ['memory-cache'] }
  await servesNatively(t, standalone(await build(t, { prepare: usePlatformPackage, settings })))
})
