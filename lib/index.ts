/** The main entry point. `index.d.ts`, at the root, has its types. */

import { Cache } from './cache/cache.js'
import { engine } from './engine/index.js'
import { Reminisce } from './reminisce/reminisce.js'
import { TtlCache } from './ttl-cache/ttl-cache.js'

export = Object.assign(new Cache(), { Cache, CacheClass: Cache, Reminisce, TtlCache, engine: engine.name })
