import { fileURLToPath } from 'node:url'

/** The entry file of another version of Keyv to test with. */
const { KEYV_PACKAGE } = process.env

export default {
  resolve: { alias: KEYV_PACKAGE ? { keyv: KEYV_PACKAGE } : {} },
  test: {
    dir: fileURLToPath(new URL('.', import.meta.url)),
    include: ['*.vitest.mjs'],
    testTimeout: 60_000,
    // Loaded by Node, as an installed package is.
    server: { deps: { external: [/\/dist\//] } },
  },
}
