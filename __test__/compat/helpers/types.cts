import FastTTLCache = require('memory-cache-rs/compat/fast-ttl-cache')
import Ours = require('memory-cache-rs/compat/node-cache')
import NodeCache = require('memory-cache-rs/compat/nodecache.js')
import timestore = require('memory-cache-rs/compat/timestore')
import Original = require('node-cache')

new FastTTLCache.default<string, number>().get('key') satisfies number | null
new NodeCache({ maxKeys: 1 } satisfies NodeCache.Options).global().keyCount satisfies number
new timestore.TimeStore().size satisfies number

// What compiles against node-cache.
const forLibrary: Original = new Ours()
const frozen: Readonly<Ours> = new Ours()
frozen satisfies Ours
new Ours() as Ours.NodeCacheLegacyCallbacks
new Ours().data[forLibrary.keys()[0]].v.id satisfies number
;((item) => item.val.id) satisfies (item: Ours.ValueSetItem) => number
;((error) => error.message) satisfies Ours.Callback<string>

export class Users extends Ours {
  override get<T>(key: Ours.Key): T | undefined {
    return super.get<T>(key)
  }
}
