// examples/next/cache-handler.js in real builds. The tests run in order, on one app and two deploys of it.

import fs from 'node:fs'
import { createRequire } from 'node:module'
import path from 'node:path'
import test from 'ava'
import { root } from '../helpers/child.mjs'
import { nextBuild, nextProject, nextStart } from './next.mjs'
import { folderWith } from './sandbox.mjs'
import { serve } from './server.mjs'

let cwd, a, b
const inApp = (file) => path.join(cwd, file)
const write = (file, text) => fs.writeFileSync(inApp(file), text)
const stop = () => Promise.all([a?.stop(), b?.stop()])

async function deploy(t, deploymentId, settings) {
  await stop()
  write('build-only.txt', `built for ${deploymentId}`)
  write('catalogue.txt', `catalogue of ${deploymentId}`)
  const cacheHandler = inApp('cache-handler.js')
  await nextBuild(t, cwd, { cacheHandler, cacheMaxMemorySize: 0, deploymentId, ...settings })
  fs.rmSync(inApp('build-only.txt'))
  ;[a, b] = await Promise.all([serve(nextStart(cwd)), serve(nextStart(cwd))])
}

test.before(async (t) => {
  cwd = nextProject('next-workers')
  const handler = fs.readFileSync(path.join(root, 'examples/next/cache-handler.js'), 'utf8')
  write('cache-handler.js', handler.replace('memory-cache-rs/', 'memory-cache/'))
  write('price.txt', 'first')
  await deploy(t, 'v1')
})

test.after.always(async () => {
  await stop()
  fs.rmSync(cwd, { recursive: true })
})

const post = async (server, route, body) =>
  (await fetch(server.url + route, { method: 'POST', body: JSON.stringify(body) })).text()
const runtimeOfMiddleware = async () => (await fetch(`${a.url}/about`)).headers.get('x-runtime')

async function pageOf(t, server, route) {
  const html = await (await fetch(server.url + route)).text()
  return html.match(/<p>(.*?)<\/p>/)?.[1] ?? t.fail(html + server.output)
}

/** A page names the process that rendered it, so the second server must have taken it from the cache. */
async function isShared(t, route, [first, second], price) {
  const page = await pageOf(t, first, route)
  t.regex(page, RegExp(`^${price} by `))
  t.is(await pageOf(t, second, route), page)
  return page
}

/** These pages cannot be rendered again, since the file that they read has gone. */
async function servesTheBuild(t, deploymentId) {
  for (const route of ['/about', '/feed', '/terms'])
    t.is(await pageOf(t, a, route), `built for ${deploymentId}`)
}

/** An edge route answers without waiting for its writes, so each is followed by a request to the same server. */
async function edgeRouteShares(t) {
  await pageOf(t, a, '/edge')
  const id = await pageOf(t, a, '/edge')
  t.is(await pageOf(t, b, '/edge'), id)
  await post(b, '/edge')
  await pageOf(t, b, '/about')
  t.not(await pageOf(t, a, '/edge'), id)
}

test.serial("the handler reads each prerendered page as Next's own cache does", async (t) => {
  const require = createRequire(inApp('package.json'))
  const { default: FileSystemCache } = require('next/dist/server/lib/incremental-cache/file-system-cache')
  const { nodeFs } = require('next/dist/server/lib/node-fs-methods')
  process.env.CACHE_DIRECTORY = folderWith()
  const settings = { serverDistDir: inApp('.next/server'), fs: nodeFs, revalidatedTags: [] }
  const [ours, theirs] = [require('./cache-handler.js'), FileSystemCache].map((Kind) => new Kind(settings))

  const kinds = new Set()
  for (const file of fs.readdirSync(settings.serverDistDir, { recursive: true })) {
    if (!file.endsWith('.meta')) continue
    const { key, owner, isFallback } = JSON.parse(fs.readFileSync(inApp(`.next/server/${file}`))).routeCache
    const context = { kind: owner.kind, isFallback }
    t.deepEqual((await ours.get(key, context)).value, (await theirs.get(key, context)).value, file)
    kinds.add(owner.kind)
  }
  t.deepEqual(kinds, new Set(['APP_PAGE', 'APP_ROUTE', 'PAGES']))
})

test.serial('two servers share pages and revalidations', async (t) => {
  await isShared(t, '/built', [a, b], 'first')
  write('price.txt', 'second')
  await isShared(t, '/later', [b, a], 'first')
  await post(a, '/revalidate', { tag: 'prices' })
  await isShared(t, '/built', [b, a], 'second')
  await isShared(t, '/later', [a, b], 'second')

  // Its data was stored while another page rendered.
  write('price.txt', 'third')
  await post(b, '/revalidate', { path: '/later' })
  await isShared(t, '/later', [a, b], 'third')
  await isShared(t, '/built', [a, b], 'second')
})

test.serial('prerendered pages are served, also after others were revalidated', (t) =>
  servesTheBuild(t, 'v1'),
)

test.serial('edge middleware runs, and an edge route shares its data between servers', async (t) => {
  t.is(await runtimeOfMiddleware(), 'edge')
  await edgeRouteShares(t)
  t.notRegex(a.output + b.output, /warning|error|failed/i)
})

test.serial('no older page is served after a new one proved too large', async (t) => {
  t.is(await pageOf(t, b, '/catalogue'), 'catalogue of v1')
  for (const text of ['small', 'large'.padEnd(2 ** 21, '.')]) {
    write('catalogue.txt', text)
    await post(a, '/api/catalogue')
    t.true((await pageOf(t, b, '/catalogue')) === text)
  }
  t.regex(a.output, /CLUSTER_CACHE_ENTRY_TOO_LARGE/)
})

test.serial('a second deploy, with a proxy and an adapter, serves no page of the first', async (t) => {
  const buildId = fs.readFileSync(inApp('.next/BUILD_ID'), 'utf8')
  const oldPage = await pageOf(t, a, '/later')
  fs.renameSync(inApp('middleware.js'), inApp('proxy.js'))
  write('adapter.js', "module.exports = { name: 'empty' }")
  await deploy(t, 'v2', { adapterPath: inApp('adapter.js') })

  t.is(fs.readFileSync(inApp('.next/BUILD_ID'), 'utf8'), buildId)
  t.not(await isShared(t, '/later', [a, b], 'third'), oldPage)
  t.is(await pageOf(t, b, '/catalogue'), 'catalogue of v2')
  await servesTheBuild(t, 'v2')
  t.is(await runtimeOfMiddleware(), 'nodejs')
  await edgeRouteShares(t)
  t.notRegex(a.output + b.output, /warning|error|failed|addon/i)
})
