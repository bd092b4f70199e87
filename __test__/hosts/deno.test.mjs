import test from 'ava'
import { copyOfApp, usePlatformPackage } from './projects.mjs'
import { app, folderWith, hostTool, run, tourOn } from './sandbox.mjs'

const settings = { DENO_DIR: folderWith(), DENO_NO_UPDATE_CHECK: '1', NO_COLOR: '1' }
const FOR_ADDON = ['--allow-read', '--allow-ffi']

function deno(args, { cwd = app, env } = {}) {
  const command = ['run', '--no-prompt', '--cached-only', ...args]
  return run(hostTool('@deno/linux-x64-glibc/deno'), command, { cwd, env: { ...settings, ...env } })
}

for (const flags of [[], ['--allow-read'], ['--allow-ffi']]) {
  test.serial(
    `with ${flags[0] ?? 'no permission'}, Deno runs the portable engine and names the flags`,
    async (t) => {
      const { stdout, stderr } = await deno([...flags, 'main.mjs'])
      t.deepEqual(JSON.parse(stdout), tourOn('portable'))
      t.regex(stderr, /portable engine: Deno does not permit it\. Run with --allow-read and --allow-ffi\.$/m)
    },
  )
}

test.serial(
  'with those flags, Deno runs the native engine from a tarball or a platform package',
  async (t) => {
    for (const cwd of [app, usePlatformPackage(copyOfApp())]) {
      const { stdout, stderr } = await deno([...FOR_ADDON, 'main.mjs'], { cwd })
      t.deepEqual([JSON.parse(stdout), stderr], [tourOn('native'), ''])
    }
  },
)

test.serial('Deno reads the setting where it may', async (t) => {
  const env = { MEMORY_CACHE_RS_ENGINE: 'portable' }
  const { stdout, stderr } = await deno(['--allow-env=MEMORY_CACHE_RS_ENGINE', 'main.mjs'], { env })
  t.deepEqual([JSON.parse(stdout), stderr], [tourOn('portable'), ''])
})
