import { Context } from '../../host/index.js'

/** Where Node keeps a resource's `AsyncLocalStorage` stores: the first before version 24, and the second since. */
const STORE_SYMBOLS = new Set<string | undefined>(['kResourceStore', 'context_frame'])

// This module may be loaded during a request too, and Node has no public way to leave every context.
const nowhere = new Context()
for (const symbol of Object.getOwnPropertySymbols(nowhere)) {
  if (STORE_SYMBOLS.has(symbol.description)) Reflect.deleteProperty(nowhere, symbol)
}

/** For work that outlives the call which starts it, and must not count towards that call's request. */
export function inBackground<T>(task: () => T): T {
  return nowhere.runInAsyncScope(task, undefined)
}
