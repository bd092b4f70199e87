import { AsyncLocalStorage } from 'node:async_hooks'
import cache, { put } from 'memory-cache'
import tour from './tour.js'

put('pending', 'value', 3_600_000)
console.log(JSON.stringify(await tour(cache, new AsyncLocalStorage())))
