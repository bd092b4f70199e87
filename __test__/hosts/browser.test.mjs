import fs from 'node:fs'
import test from 'ava'
import { chromium } from 'playwright-core'
import { esbuild, webpack } from './bundle.mjs'
import { app, folderWith, run, subpaths, tourOn } from './sandbox.mjs'

/** Their classes are EventEmitters, as their originals' are, or as express-session requires. */
const NEEDS_NODE = [
  '/express',
  ...['js-ttl', 'node-cache', 'node-ttl', 'timemap', 'timestore'].map((name) => `/compat/${name}`),
]

let browser
test.before(async () => {
  const executablePath = process.env.CHROMIUM ?? (await run('which', ['chromium'])).stdout.trim()
  browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] })
})
test.after.always(() => browser?.close())

for (const [name, bundle, options] of [
  ['esbuild', esbuild, { platform: 'browser' }],
  ['webpack', webpack, { target: 'web', performance: false }],
]) {
  test.serial(`Chromium runs a bundle by ${name}`, async (t) => {
    const imports = subpaths
      .filter((subpath) => !NEEDS_NODE.includes(subpath))
      .map((subpath) => `require('memory-cache${subpath}')`)
    const folder = folderWith({ 'entry.js': `globalThis.loaded = [${imports}]; require('../page.js')` }, app)
    const content = fs.readFileSync(await bundle(`${folder}/entry.js`, folder, options), 'utf8')
    t.is(content.match(/["'`]node:\w+|async_hooks|\.node["'`]/g), null)

    const page = await browser.newPage()
    const complaints = []
    page.on('pageerror', (error) => complaints.push(error.message))
    page.on('console', (message) => complaints.push(message.text()))
    await page.addScriptTag({ content })
    t.deepEqual(complaints, [])
    const { tour, values, refusals } = await page.evaluate(() => globalThis.report())

    t.deepEqual(tour, tourOn('portable', { contexts: false }))
    t.deepEqual(values, ['value', 'value'])
    t.deepEqual(
      refusals.map((message) => message.split(' needs ')[0]),
      ["TtlCache's save", "TtlCache's load", 'SharedCache', 'ClusterCache', 'RedisCache'],
    )
    t.deepEqual(complaints, [])
  })
}
