import test from 'ava'
import cache from 'memory-cache-rs'
import { engine } from '../helpers/engine.mjs'

test(`this run is on the ${engine} engine`, (t) => {
  t.is(cache.engine, engine)
})
