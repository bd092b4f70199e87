'use strict'

// Joins the files of the busiest entry points. Finding and opening them took most of `require`'s time,
// and V8 takes no export of another CommonJS file for a constant.

const fs = require('node:fs')
const path = require('node:path')
const { build } = require('esbuild')
const { version } = require('../package.json')

const root = path.join(__dirname, '..')

/** Each of these replaces what the compiler wrote, and takes in all that it imports but the separate files. */
const BUNDLES = [
  'index',
  'engine/native',
  'engine/addon',
  'host/from-bundle',
  'ttl-cache/in-flight',
  'shared/shared-cache',
  'cluster/cluster-cache',
]

/** These are shared by all entry points, or seldom loaded, or swapped by the `browser` field. */
const SEPARATE = [
  ...BUNDLES,
  'engine/portable/index',
  'engine/fallback',
  'engine/load-faults',
  'host/node',
  'values/lost-class',
]

/** The native engine always needs the addon, and a second copy of the loader finds the same one. */
const isSeparate = (target, bundle) =>
  SEPARATE.includes(target) && !(bundle === 'engine/native' && target === 'engine/addon')

const relative = (from, to) => path.relative(from, to).replaceAll(path.sep, '/')

/** esbuild turns each top-level `const` into a `var`, which V8 must load and check at every use. */
const withoutVar = (code) => code.replace(/^var /gm, 'let ')

async function bundle(name) {
  const lib = path.join(root, 'lib')
  const keepSeparate = (bundler) =>
    bundler.onResolve({ filter: /^\./ }, (request) => {
      const target = path.join(request.resolveDir, request.path)
      if (!isSeparate(relative(lib, target).replace(/\.js$/, ''), name)) return undefined
      const fromBundle = relative(path.dirname(path.join(lib, name)), target)
      return { path: fromBundle.startsWith('../') ? fromBundle : `./${fromBundle}`, external: true }
    })
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [`lib/${name}.ts`],
    outfile: `dist/${name}.js`,
    write: false,
    bundle: true,
    platform: 'node',
    target: 'es2023',
    external: ['#traced'],
    define: { PACKAGE_VERSION: JSON.stringify(version) },
    plugins: [{ name: 'keep-separate', setup: keepSeparate }],
  })
  for (const { path: file, text } of outputFiles) fs.writeFileSync(file, withoutVar(text))
}

Promise.all(BUNDLES.map(bundle)).catch(() => process.exit(1))
