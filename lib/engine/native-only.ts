import { engine, whyPortable } from './index.js'

/** The addon's functions, for a `feature` that has no portable form. */
export function addonFor<Calls>(feature: string): Calls {
  if (engine.name !== 'native') {
    throw new Error(
      `${feature} needs the native engine of memory-cache-rs, which is not in use: ${whyPortable}`,
    )
  }
  return (require('./addon.js') as typeof import('./addon.js')).addon as Calls
}
