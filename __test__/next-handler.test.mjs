// examples/next/cache-handler.js on the files of a made-up build. The host tests run it in real ones.

import fs from 'node:fs'
import { createRequire } from 'node:module'
import os from 'node:os'
import path from 'node:path'
import test from 'ava'

const require = createRequire(import.meta.url)
const { ClusterCache } = require('memory-cache-rs/cluster')
const HANDLER = require.resolve('../examples/next/cache-handler.js')

const ABOUT = '/route-cache/APP_PAGE/0123/$/about'
const LARGE = 'large'.padEnd(2 ** 21)
const AN_HOUR_AGO = Date.now() / 1000 - 3600

let folder
test.beforeEach(() => {
  folder = process.env.CACHE_DIRECTORY = fs.mkdtempSync(path.join(os.tmpdir(), 'next-handler-'))
  process.env.NEXT_DEPLOYMENT_ID = ''
})
test.afterEach.always(() => fs.rmSync(folder, { recursive: true }))

/** Every build has the same BUILD_ID. With `html`, it has prerendered /about. */
function build({ html, time = AN_HOUR_AGO, deploymentId, routeCache } = {}) {
  const headers = { 'x-next-cache-tags': 'layout,about' }
  const meta = { headers, routeCache: { key: ABOUT, isFallback: false, ...routeCache } }
  const files = {
    BUILD_ID: 'fixed',
    'required-server-files.json': JSON.stringify({ config: { deploymentId } }),
    ...(html && {
      'server/app/about.html': html,
      'server/app/about.rsc': 'data',
      'server/app/about.meta': JSON.stringify(meta),
    }),
  }
  fs.mkdirSync(path.join(folder, '.next/server/app'), { recursive: true })
  for (const [name, text] of Object.entries(files)) {
    fs.writeFileSync(path.join(folder, '.next', name), text)
    fs.utimesSync(path.join(folder, '.next', name), time, time)
  }
}

/** A fresh copy of the module, as in a new process. */
function start() {
  delete require.cache[HANDLER]
  return new (require(HANDLER))({ serverDistDir: path.join(folder, '.next/server') })
}

const read = async (handler, context) =>
  (await handler.get(ABOUT, { kind: 'APP_PAGE', isFallback: false, ...context }))?.value.html
const write = (handler, html) => handler.set(ABOUT, { kind: 'APP_PAGE', html, headers: {} }, {})

function evictEverything() {
  const cache = new ClusterCache('my-next-app', { directory: folder })
  cache.clear()
  cache.close()
}

for (const [difference, redeploy] of Object.entries({
  'its time': () => build({ time: AN_HOUR_AGO + 1 }),
  'its settings': () => build({ deploymentId: 'v2' }),
  NEXT_DEPLOYMENT_ID: () => (process.env.NEXT_DEPLOYMENT_ID = 'v2'),
})) {
  test(`a restart keeps the pages, and a deploy that differs only in ${difference} does not`, async (t) => {
    build()
    await write(start(), 'first')
    t.is(await read(start()), 'first')
    redeploy()
    t.is(await read(start()), undefined)
  })
}

test('a prerendered page outlasts evictions and the revalidation of other tags', async (t) => {
  build({ html: 'built' })
  await start().revalidateTag('other')
  evictEverything()
  t.is(await read(start()), 'built')
})

for (const [event, outdate] of Object.entries({
  'a new page': (handler) => write(handler, 'new'),
  'a page that was too large': (handler) => write(handler, LARGE).catch(() => {}),
  'the revalidation of its tag': (handler) => handler.revalidateTag(['other', 'about']),
})) {
  test(`after ${event}, no eviction brings a prerendered page back, but a new build does`, async (t) => {
    build({ html: 'built' })
    const [first, second] = [start(), start()]
    t.is(await read(first), 'built')
    await outdate(second)
    evictEverything()
    t.is(await read(first), undefined)

    const markers = path.join(folder, 'outdated')
    for (const name of fs.readdirSync(markers)) {
      fs.utimesSync(path.join(markers, name), AN_HOUR_AGO + 1, AN_HOUR_AGO + 1)
    }
    build({ html: 'rebuilt', time: AN_HOUR_AGO + 2 })
    t.is(await read(start()), 'rebuilt')
  })
}

test('a tag outdates a page whose files are dated in the future', async (t) => {
  build({ html: 'built', time: AN_HOUR_AGO + 7200 })
  await start().revalidateTag('about')
  t.is(await read(start()), undefined)
})

test("another route's files, a fallback and an incomplete page are misses", async (t) => {
  build({ html: 'built', routeCache: { key: '/route-cache/APP_PAGE/4567/$/about' } })
  t.is(await read(start()), undefined)
  build({ html: 'built', routeCache: { isFallback: true } })
  t.is(await read(start()), undefined)
  t.is(await read(start(), { isFallback: true }), 'built')
  fs.rmSync(path.join(folder, '.next/server/app/about.html'))
  t.is(await read(start(), { isFallback: true }), undefined)
})

test('a page or data that is too large removes what it replaces', async (t) => {
  build()
  const handler = start()
  const tooLarge = { code: 'CLUSTER_CACHE_ENTRY_TOO_LARGE' }
  await write(handler, 'old')
  await t.throwsAsync(write(handler, LARGE), tooLarge)
  t.is(await read(handler), undefined)

  await handler.set('price', { data: 'old' }, { fetchCache: true })
  t.like(await handler.get('price', { kind: 'FETCH' }), { value: { data: 'old' } })
  await t.throwsAsync(handler.set('price', { data: LARGE }, { fetchCache: true }), tooLarge)
  t.is(await handler.get('price', { kind: 'FETCH' }), null)
})
