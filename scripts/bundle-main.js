'use strict'

// Replaces dist/index.js with one file, because finding and opening its parts took most of `require`'s time.

const path = require('node:path')
const { build } = require('esbuild')

const lib = path.join(__dirname, '..', 'lib')

/** Every entry point must share the choice of engine, and the `browser` field must be able to swap these. */
const SEPARATE = ['./engine/index.js', './engine/addon.js', './host-node.js']

const keepSeparate = {
  name: 'keep-separate',
  setup: (bundler) =>
    bundler.onResolve({ filter: /^\./ }, (request) => {
      const target = path.join(request.resolveDir, request.path)
      const separate = SEPARATE.find((file) => path.join(lib, file) === target)
      return separate && { path: separate, external: true }
    }),
}

build({
  absWorkingDir: path.join(lib, '..'),
  entryPoints: ['lib/index.ts'],
  outfile: 'dist/index.js',
  bundle: true,
  format: 'cjs',
  target: 'es2023',
  plugins: [keepSeparate],
}).catch(() => process.exit(1))
