import test from 'ava'
import { esbuild } from './bundle.mjs'
import { folderWith, hostTool, run, tourOn } from './sandbox.mjs'

const config = (flags) => `
  using Workerd = import "/workerd/workerd.capnp";
  const config :Workerd.Config = (services = [
    (name = "internet", network = (allow = [])),
    (name = "main", worker = (
      modules = [(name = "bundle.mjs", esModule = embed "bundle.mjs")],
      compatibilityDate = "2025-10-01",
      compatibilityFlags = ${JSON.stringify(flags)},
      bindings = [(name = "self", service = "main")])),
  ]);`

for (const [platform, flags] of [
  ['browser', []],
  ['node', ['nodejs_compat']],
]) {
  test.serial(
    `workerd runs a ${platform} bundle in silence, and loses no later request's callback`,
    async (t) => {
      const cwd = folderWith({ 'config.capnp': config(flags) })
      await esbuild('worker.mjs', cwd, { platform, format: 'esm' })
      const workerd = hostTool('@cloudflare/workerd-linux-64/bin/workerd')
      const { stdout, stderr } = await run(workerd, ['test', 'config.capnp'], { cwd })
      t.deepEqual(JSON.parse(stdout), {
        later: 'second',
        first: null,
        tour: tourOn('portable', { contexts: false }),
      })
      t.notRegex(stderr, /addon/)
    },
  )
}
