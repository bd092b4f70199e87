'use strict'

// The program of the browser bundles.

const cache = require('memory-cache')
const Receptacle = require('memory-cache/compat/receptacle')
const { ClusterCache } = require('memory-cache/cluster')
const { KeyvStore } = require('memory-cache/keyv')
const { RedisCache } = require('memory-cache/redis')
const { SharedCache } = require('memory-cache/shared')
const tour = require('./tour.js')

async function refusal(use) {
  try {
    return await use()
  } catch (error) {
    return error.message
  }
}

globalThis.report = async () => {
  const [receptacle, store] = [new Receptacle(), new KeyvStore()]
  receptacle.set('key', 'value', { ttl: '1 hour' })
  await store.set('key', 'value')
  return {
    tour: await tour(cache),
    values: [receptacle.get('key'), await store.get('key')],
    refusals: [
      await refusal(() => new cache.TtlCache().save('snapshot')),
      await refusal(() => new cache.TtlCache().load('snapshot')),
      await refusal(() => new SharedCache('name')),
      await refusal(() => new ClusterCache('name')),
      await refusal(() => RedisCache.connect({})),
    ],
  }
}
