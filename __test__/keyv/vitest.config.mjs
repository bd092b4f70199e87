import { fileURLToPath } from 'node:url'

export default {
  test: {
    dir: fileURLToPath(new URL('.', import.meta.url)),
    include: ['*.vitest.mjs'],
    testTimeout: 60_000,
    // Loaded by Node, as an installed package is.
    server: { deps: { external: [/\/dist\//] } },
  },
}
