/** `cache.data`, which the original's types make public. Programs use it to list, save and restore entries. */

import { objectView } from '../object-view.js'
import { NONE } from './items.js'
import type { Items } from './items.js'
import type { Data, WrappedValue } from './types.js'

type Wrapped = WrappedValue<unknown>

/** As in the original, a change made through the view emits nothing and leaves the counters alone. */
export function dataView(items: Items): Data {
  const locate = (key: PropertyKey) => (typeof key === 'string' ? items.locate(key) : NONE)

  function set(key: PropertyKey, { t, v }: Wrapped): void {
    const slot = locate(key)
    if (slot === NONE) items.add(String(key), v, Number(t))
    else items.replace(slot, v, Number(t))
  }

  function get(key: PropertyKey): Wrapped | undefined {
    const slot = locate(key)
    if (slot === NONE) return undefined
    return new Proxy<Wrapped>(
      { t: items.deadlineAt(slot), v: items.valueAt(slot) },
      {
        set(wrapped, field, value) {
          const current = get(key)
          if (current !== undefined) set(key, { ...current, [field]: value })
          return Reflect.set(wrapped, field, value)
        },
      },
    )
  }

  return objectView<Wrapped>({
    get,
    set,
    has: (key) => locate(key) !== NONE,
    keys: () => items.keys(),
    delete(key) {
      const slot = locate(key)
      if (slot !== NONE) items.remove(slot)
    },
  })
}
