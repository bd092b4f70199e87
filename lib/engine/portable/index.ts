/** The engine for hosts that cannot load the addon. It aims to be small and right; the Rust one is the fast one. */

import { realNow } from '../../host/clock.js'
import { node } from '../../host/node.js'
import type { Engine } from '../engine.js'
import { readImport } from './json.js'
import { MAX_PORTABLE_ENTRIES, PortableStore } from './store.js'

export const portable: Engine = {
  name: 'portable',
  maxEntries: MAX_PORTABLE_ENTRIES,
  // Any host but Node may be an edge runtime, and workerd can pass for Node.
  timerIsLasting: node !== undefined && !('WebSocketPair' in globalThis),
  now: realNow,
  timeOfFind: realNow,
  openStore: (bounds, wake) => new PortableStore(bounds, wake),
  readImport,
}
