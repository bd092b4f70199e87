import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite'
import { Keyv } from 'keyv'
import * as vitest from 'vitest'
import { STORES, isKeyv6 } from './stores.mjs'

// The suite is Keyv 5's. Keyv 6 answers `deleteMany` with an array, so it fails this on any store.
const KEYV_5_ONLY = '.deleteMany([keys]) with nonexistent keys resolves to false'

const it = (name, ...rest) => (isKeyv6 && name === KEYV_5_ONLY ? vitest.it.fails : vitest.it)(name, ...rest)

for (const [name, newStore] of STORES) {
  vitest.describe(`Keyv ${isKeyv6 ? 6 : 5} on ${name}`, () => {
    keyvTestSuite({ ...vitest, it }, Keyv, newStore)
    keyvIteratorTests({ ...vitest, it }, Keyv, newStore)
  })
}
