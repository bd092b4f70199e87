import { DeferMap } from 'memory-cache-rs/compat/defer-map'
import { ExpiringMap } from 'memory-cache-rs/compat/expiring-map'
import FastTTLCache from 'memory-cache-rs/compat/fast-ttl-cache'
import InMemoriam from 'memory-cache-rs/compat/in-memoriam'
import JSTTL from 'memory-cache-rs/compat/js-ttl'
import { MemoryCache } from 'memory-cache-rs/compat/memory-cache-node'
import MemoryCache2 from 'memory-cache-rs/compat/memory-cache2'
import Cache from 'memory-cache-rs/compat/node-cache'
import type { Callback, Options } from 'memory-cache-rs/compat/node-cache'
import Ttl from 'memory-cache-rs/compat/node-ttl'
import NodeCache from 'memory-cache-rs/compat/nodecache.js'
import Receptacle from 'memory-cache-rs/compat/receptacle'
import Reminisce from 'memory-cache-rs/compat/reminisce'
import TimeHash from 'memory-cache-rs/compat/timehash'
import TimeMap from 'memory-cache-rs/compat/timemap'
import { TimeStore, tSv } from 'memory-cache-rs/compat/timestore'
import type { TimeStoreIdentifier } from 'memory-cache-rs/compat/timestore'

new DeferMap<string, number>({ expiry: 1 }).get('key')?.result satisfies Promise<number> | undefined
new ExpiringMap<number>().get('key') satisfies number | false
new FastTTLCache<string, number>({ ttl: 1 }).get('key') satisfies number | null
new InMemoriam<number>(1, 1).get('key') satisfies number | null
new JSTTL<number>().on('miss', () => {}).get('key') satisfies number | null
new MemoryCache<string, number>(1, 1).getItems() satisfies [string, number][]
new MemoryCache2<string, number>().onSet(({ value }) => value satisfies number)
new Cache({ stdTTL: 1 } satisfies Options).fetch('key', 5, () => 1) satisfies number
new Cache().get<number>('key') satisfies number | undefined
;((_error: Error | null, _value?: number) => {}) satisfies Callback<number>
new Ttl<number>({ ttl: 1 }).get('key') satisfies number | null
new NodeCache<number>({ forceString: false }).get('key') satisfies number | undefined
new Receptacle(new Receptacle<number>().set('key', 1, { ttl: '1m' }).toJSON()).get('key') satisfies
  number | null
new Reminisce<number>().get('key').spread((memory) => memory?.value satisfies number | undefined)
new Reminisce().keys() satisfies string[]
new TimeHash<number>().get('key') satisfies number | undefined
new TimeMap<number>().get('key' satisfies TimeMap.key) satisfies number
new TimeStore().addTsv(tSv({ ttl: 1 })('key')).has(null satisfies TimeStoreIdentifier)

// @ts-expect-error The value has the wrong type.
new TimeMap<number>().set('key', 'text')
