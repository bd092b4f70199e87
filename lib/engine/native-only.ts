import { addon } from './addon.js'

/** The addon's functions, for a `feature` that has no portable form. */
export function addonFor<Calls>(_feature: string): Calls {
  return addon as Calls
}
