import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { app, devTool, folderWith, hostTool, node, subpaths, tarball } from './sandbox.mjs'

const TYPESCRIPT_5 = hostTool('typescript-5/bin/tsc')
const TYPESCRIPT = devTool('typescript/bin/tsc')

const source = (file) => fs.readFileSync(path.join(app, 'types', file), 'utf8')

/** Under `strict`, an import without types is an error. */
const everyEntry = subpaths
  .map((subpath, at) => `export type Entry${at} = typeof import('memory-cache${subpath}')\n`)
  .join('')

function project(type, compilerOptions, files) {
  const common = { strict: true, target: 'es2022', types: ['node'], typeRoots: [devTool('@types')] }
  const tsconfig = { compilerOptions: { ...common, ...compilerOptions } }
  return folderWith({ 'package.json': { type }, 'tsconfig.json': tsconfig, ...files }, app)
}

const node10 = { module: 'commonjs', moduleResolution: 'node10', esModuleInterop: true }

for (const [name, compiler, type, options] of [
  ['5 with node10', TYPESCRIPT_5, 'commonjs', node10],
  ['5 with node16, from CommonJS', TYPESCRIPT_5, 'commonjs', { module: 'node16' }],
  ['5 with node16, from an ES module', TYPESCRIPT_5, 'module', { module: 'node16' }],
  ['7 with nodenext', TYPESCRIPT, 'commonjs', { module: 'nodenext' }],
  ['7 with bundler', TYPESCRIPT, 'module', { module: 'esnext', moduleResolution: 'bundler' }],
]) {
  test.serial(`TypeScript ${name}`, async (t) => {
    const cwd = project(type, options, {
      'ours.ts': source('ours.ts'),
      'definitely-typed.ts': source('definitely-typed.ts'),
      'every-entry.ts': everyEntry,
    })
    await node([compiler], { cwd })
    t.is((await node(['ours.js'], { cwd })).stdout, 'native a 1\n')
  })
}

test.serial('the code for @types/memory-cache does compile against it', async (t) => {
  const paths = { 'memory-cache': [hostTool('@types/memory-cache/index.d.ts')] }
  const cwd = project(
    'commonjs',
    { module: 'node16', paths, types: [] },
    { 'main.ts': source('definitely-typed.ts') },
  )
  t.regex((await node([TYPESCRIPT, '--listFiles'], { cwd })).stdout, /@types\/memory-cache\/index\.d\.ts/)
})

test.serial('publint finds nothing', async (t) => {
  const { messages } = await (
    await import('publint')
  ).publint({
    pack: { tarball: new Uint8Array(fs.readFileSync(tarball)).buffer },
    level: 'warning',
  })
  t.deepEqual(messages, [])
})

test.serial('@arethetypeswrong/cli finds nothing', async (t) => {
  const entries = subpaths.map((subpath) => `.${subpath}`)
  const args = [tarball, '--no-definitely-typed', '--include-entrypoints', ...entries]
  t.regex(
    (await node([hostTool('@arethetypeswrong/cli/dist/index.js'), ...args])).stdout,
    /No problems found/,
  )
})
