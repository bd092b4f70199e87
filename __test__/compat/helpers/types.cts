import FastTTLCache = require('memory-cache-rs/compat/fast-ttl-cache')
import NodeCache = require('memory-cache-rs/compat/nodecache.js')
import timestore = require('memory-cache-rs/compat/timestore')

new FastTTLCache.default<string, number>().get('key') satisfies number | null
new NodeCache({ maxKeys: 1 } satisfies NodeCache.Options).global().keyCount satisfies number
new timestore.TimeStore().size satisfies number
