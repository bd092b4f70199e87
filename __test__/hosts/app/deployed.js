'use strict'

// Uses each file that the package loads out of a bundler's sight.

const cache = require('memory-cache')
const { SharedCache } = require('memory-cache/shared')

async function main() {
  const loaded = new cache.TtlCache()
  await new cache.TtlCache().set('key', 'saved').save('snapshot')
  await loaded.load('snapshot')
  const shared = new SharedCache('deployed')
  shared.set('key', 'shared')
  // The addon's timer must still reach this copy, now that the snapshot code has loaded another.
  cache.put('key', 'value', 1, () => console.log(cache.engine, loaded.get('key'), shared.get('key')))
}

void main()
