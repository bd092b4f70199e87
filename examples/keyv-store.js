'use strict'

// cache-manager on a bounded store.

const { createCache } = require('cache-manager')
const { Keyv } = require('keyv')
const { KeyvStore } = require('memory-cache-rs/keyv')

async function main() {
  const store = new KeyvStore({ max: 10_000 })
  const cache = createCache({ stores: [new Keyv({ store })], ttl: 60_000 })

  let loads = 0
  const loadUser = async () => ({ name: 'Ada', load: ++loads })
  console.log(await cache.wrap('user:1', loadUser)) // { name: 'Ada', load: 1 }
  console.log(await cache.wrap('user:1', loadUser)) // The same, from the store
}

void main()
