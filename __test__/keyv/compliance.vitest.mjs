import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite'
import { Keyv } from 'keyv'
import { KeyvStore } from 'memory-cache-rs/keyv'
import * as vitest from 'vitest'

keyvTestSuite(vitest, Keyv, () => new KeyvStore())
keyvIteratorTests(vitest, Keyv, () => new KeyvStore())
