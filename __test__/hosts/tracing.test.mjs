import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { hostPlatform } from '../platforms/nodes.js'
import { copyOfApp, usePlatformPackage } from './projects.mjs'
import { node, tourOn } from './sandbox.mjs'
import { deployTraced } from './trace.mjs'

/** As pnpm does: each package is in a folder of its own, beside links to its dependencies. */
function linked(cwd) {
  const platformPackage = `@memory-cache-rs/addon-${hostPlatform}`
  for (const [name, store, linkIn] of [
    ['memory-cache', '.store/root/node_modules', '.'],
    [platformPackage, '.store/addon/node_modules', '.store/root/node_modules'],
  ]) {
    const [from, to, link] = ['.', store, linkIn].map((folder) =>
      path.join(cwd, 'node_modules', folder, name),
    )
    for (const file of [to, link]) fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.renameSync(from, to)
    fs.symlinkSync(path.relative(path.dirname(link), to), link)
  }
  return cwd
}

for (const [source, make] of [
  ['a tarball', copyOfApp],
  ['a platform package', () => usePlatformPackage(copyOfApp())],
  ['a linked platform package', () => linked(usePlatformPackage(copyOfApp()))],
]) {
  test.serial(`a traced deployment has the addon of ${source}, and the snapshot code`, async (t) => {
    const cwd = await deployTraced(make(), 'deployed.js')
    t.deepEqual(await node(['deployed.js'], { cwd }), { stdout: 'native saved shared\n', stderr: '' })
  })
}

test.serial('a traced ES module has both engines', async (t) => {
  const cwd = await deployTraced(copyOfApp(), 'main.mjs')
  for (const engine of ['native', 'portable']) {
    const { stdout } = await node(['main.mjs'], { cwd, env: { MEMORY_CACHE_RS_ENGINE: engine } })
    t.deepEqual(JSON.parse(stdout), tourOn(engine))
  }
})
