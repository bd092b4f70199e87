// What users install beside the package.

import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { root } from './helpers/child.mjs'

const { packages } = JSON.parse(fs.readFileSync(path.join(root, 'package-lock.json'), 'utf8'))

/** Without the package itself, and the folders that dev dependencies link to. */
const runtime = Object.keys(packages).filter(
  (folder) =>
    folder.startsWith('node_modules/') &&
    !packages[folder].dev &&
    !packages[folder].devOptional &&
    !packages[folder].link,
)

function bytesIn(folder) {
  const sizes = fs
    .readdirSync(folder, { recursive: true })
    .map((name) => fs.statSync(path.join(folder, name)))
  return sizes.reduce((total, stats) => total + (stats.isFile() ? stats.size : 0), 0)
}

test('runtime dependencies total at most 400 kB, and have no install scripts', (t) => {
  t.true(runtime.includes('node_modules/ms'))
  const bytes = runtime.reduce((total, folder) => total + bytesIn(path.join(root, folder)), 0)
  t.true(bytes <= 400_000, `${runtime.join(', ')} take ${bytes} bytes`)
  t.deepEqual(
    runtime.filter((folder) => packages[folder].hasInstallScript),
    [],
  )
})
