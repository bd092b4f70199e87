// Every example runs, and every link between pages leads somewhere.

import { existsSync, readFileSync, readdirSync } from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { root, runNode } from './helpers/child.mjs'

const filesIn = (folder, extension) =>
  readdirSync(path.join(root, folder))
    .filter((name) => name.endsWith(extension))
    .map((name) => `${folder}/${name}`)

const anchorsIn = (file) =>
  Array.from(readFileSync(file, 'utf8').matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )

async function outputOfNode(t, args) {
  const { code, stdout, stderr } = await runNode(args)
  t.is(code, 0, stderr)
  return stdout
}

// The Redis and cluster tests run their own examples.
for (const example of filesIn('examples', '.js').filter((name) => !/redis|cluster/.test(name))) {
  test(`${example} runs`, async (t) => t.not(await outputOfNode(t, [example]), ''))
}

test('the example server shows a miss, a hit and an expiry on the native engine', async (t) => {
  t.regex(await outputOfNode(t, ['examples/http-server.js']), /^engine: native\nmiss: .*\nhit: .*\nexpired: /)
})

test('the OpenTelemetry recipe gives the real SDK a span for each load, and none for a hit', async (t) => {
  const recipes = readFileSync(path.join(root, 'docs/recipes.md'), 'utf8')
  const [, recipe] = /^## OpenTelemetry.*?^```js\n(.*?)^```/ms.exec(recipes)
  const program = `
    const sdk = require('@opentelemetry/sdk-trace-base')
    const exporter = new sdk.InMemorySpanExporter()
    const provider = new sdk.BasicTracerProvider({ spanProcessors: [new sdk.SimpleSpanProcessor(exporter)] })
    require('@opentelemetry/api').trace.setGlobalTracerProvider(provider)
    ${recipe}
    const cache = new (require('memory-cache-rs').TtlCache)()
    for (const key of ['loads', 'loads']) await cache.fetch(key, () => 1)
    await cache.fetch('fails', () => Promise.reject(new Error('down'))).catch(() => {})
    await provider.forceFlush()
    console.log(exporter.getFinishedSpans().map((span) => span.attributes.key + ' ' + span.status.code).join())`
  t.is(await outputOfNode(t, ['--eval', `(async () => {${program}})()`]), 'loads 0,fails 2\n')
})

for (const page of [
  'README.md',
  'CONTRIBUTING.md',
  ...filesIn('docs', '.md'),
  ...filesIn('docs/contributing', '.md'),
]) {
  const text = readFileSync(path.join(root, page), 'utf8')

  for (const [index, [, code]] of [...text.matchAll(/^```js\n(.*?)^```/gms)].entries()) {
    test(`example ${index + 1} of ${page} runs`, (t) =>
      outputOfNode(t, ['--eval', `(async () => {\n${code}})()`]))
  }

  test(`the links of ${page} lead to files and headings`, (t) => {
    const isBroken = ([, target, anchor]) => {
      const file = target === '' ? path.join(root, page) : path.join(root, page, '..', target)
      return !existsSync(file) || (anchor !== undefined && !anchorsIn(file).includes(anchor))
    }
    const links = [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)]
    t.deepEqual(
      links.filter(isBroken).map(([link]) => link),
      [],
    )
  })
}
