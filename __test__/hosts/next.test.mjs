import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { root } from '../helpers/child.mjs'
import { copyOfApp, usePlatformPackage } from './projects.mjs'
import { folderWith, hostTool, node } from './sandbox.mjs'
import { serve } from './server.mjs'

const NEXT = hostTool('next/dist/bin/next')
const here = hostTool('..')
const env = { NEXT_TELEMETRY_DISABLED: '1', CACHE_DIRECTORY: folderWith() }

/** In this folder, because Next.js must be installed within the project's root. */
async function build(t, { app = 'next-app', settings, prepare = () => {} }) {
  const config = {
    cacheComponents: true,
    output: 'standalone',
    outputFileTracingRoot: here,
    experimental: { cpus: 1 },
    ...settings,
  }
  const files = {
    'package.json': { private: true },
    'next.config.js': `module.exports = ${JSON.stringify(config)}`,
  }
  const cwd = folderWith(files, here)
  t.teardown(() => fs.rmSync(cwd, { recursive: true }))
  fs.cpSync(path.join(here, app), cwd, { recursive: true })
  prepare(copyOfApp(cwd))
  const { stdout, stderr } = await node([NEXT, 'build'], { cwd, env })
  t.notRegex(stdout + stderr, /warning|addon/i)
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

const nextStart = (cwd) => (port) => ({ args: [NEXT, 'start', '-H', '127.0.0.1', '-p', port], cwd, env })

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

test.serial('with the example cache handler, two servers share pages and revalidations', async (t) => {
  const setPrice = (folder, price) => fs.writeFileSync(path.join(folder, 'price.txt'), price)
  const handler = fs.readFileSync(path.join(root, 'examples/next/cache-handler.js'), 'utf8')
  const cwd = await build(t, {
    app: 'next-workers',
    settings: {
      cacheComponents: false,
      output: undefined,
      cacheMaxMemorySize: 0,
    },
    prepare(folder) {
      fs.writeFileSync(
        path.join(folder, 'cache-handler.js'),
        handler.replace('memory-cache-rs/', 'memory-cache/'),
      )
      fs.appendFileSync(
        path.join(folder, 'next.config.js'),
        `\nmodule.exports.cacheHandler = require.resolve('./cache-handler.js')`,
      )
      setPrice(folder, 'first')
    },
  })
  const [a, b] = await Promise.all([serve(nextStart(cwd)), serve(nextStart(cwd))])
  t.teardown(() => Promise.all([a.stop(), b.stop()]))
  const revalidate = async (server, what) =>
    (await fetch(`${server.url}/revalidate`, { method: 'POST', body: JSON.stringify(what) })).text()
  async function pageOf(server, route) {
    const html = await (await fetch(server.url + route)).text()
    return html.match(/<p>(.*?)<\/p>/)?.[1] ?? t.fail(html + server.output)
  }

  /** A page names the process that rendered it, so the second server must have taken it from the cache. */
  async function isShared(route, [first, second], price) {
    const page = await pageOf(first, route)
    t.regex(page, RegExp(`^${price} by `))
    t.is(await pageOf(second, route), page)
  }

  await isShared('/built', [a, b], 'first')
  setPrice(cwd, 'second')
  await isShared('/later', [b, a], 'first')
  await revalidate(a, { tag: 'prices' })
  await isShared('/built', [b, a], 'second')
  await isShared('/later', [a, b], 'second')

  // Its data was stored while another page rendered.
  setPrice(cwd, 'third')
  await revalidate(b, { path: '/later' })
  await isShared('/later', [a, b], 'third')
  await isShared('/built', [a, b], 'second')
  t.notRegex(a.output + b.output, /warning|error|failed/i)
})
