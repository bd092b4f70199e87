'use strict'

// Joins the main entry point's files into a few, because finding and opening them took most of `require`'s time.

const path = require('node:path')
const { build } = require('esbuild')

const root = path.join(__dirname, '..')

/** Each of these replaces what the compiler wrote, and takes in all that it imports but the others. */
const BUNDLES = ['index', 'engine/index', 'engine/native', 'engine/addon']

/** All entry points share one engine, only one is loaded, and the `browser` field swaps whole files. */
const SEPARATE = [...BUNDLES, 'engine/portable/index', 'host/node'].map((name) =>
  path.join(root, 'lib', `${name}.js`),
)

function bundle(name) {
  const folder = path.dirname(path.join(root, 'lib', name))
  const keepSeparate = (bundler) =>
    bundler.onResolve({ filter: /^\./ }, (request) => {
      const target = path.join(request.resolveDir, request.path)
      if (!SEPARATE.includes(target)) return undefined
      return { path: `./${path.relative(folder, target).replaceAll(path.sep, '/')}`, external: true }
    })
  return build({
    absWorkingDir: root,
    entryPoints: [`lib/${name}.ts`],
    outfile: `dist/${name}.js`,
    bundle: true,
    platform: 'node',
    target: 'es2023',
    plugins: [{ name: 'keep-separate', setup: keepSeparate }],
  })
}

Promise.all(BUNDLES.map(bundle)).catch(() => process.exit(1))
