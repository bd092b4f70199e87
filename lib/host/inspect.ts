/** What `console.log` shows of a cache. It imports nothing from Node, so it loads on any host. */

import type { InspectOptionsStylized, inspect as nodeInspect } from 'node:util'

/** A cache shows either entries, as a `Map` does, or a few fields, as an object does. */
export type View =
  | { readonly size: number; readonly entries: readonly (readonly [key: unknown, value: unknown])[] }
  | { readonly fields: Readonly<Record<string, unknown>> }

const INSPECT = Symbol.for('nodejs.util.inspect.custom')
const TARGET = Symbol('target')

/** The caches being shown, since one may hold itself. */
const inProgress = new Set<object>()

/** For a constructor. Node inspects a `Proxy` with the proxy as `this`, which has no private fields. */
export function markProxyTarget(cache: object): void {
  Object.defineProperty(cache, TARGET, { value: cache, configurable: true })
}

/**
 * Gives a class its inspection, and `name` as its `Symbol.toStringTag`. The tag also makes Vue's
 * `reactive` leave instances unwrapped, so their methods work. `viewOf` lists at most `limit`
 * entries, and must change nothing.
 */
export function defineInspection<T extends object>(
  prototype: T,
  name: string,
  viewOf: (cache: T, limit: number) => View,
): void {
  function show(this: T, depth: number | null, options: InspectOptionsStylized, inspect: typeof nodeInspect) {
    // A descriptor, because a deep proxy would wrap what its `get` trap returns.
    const cache = Object.getOwnPropertyDescriptor(this, TARGET)?.value as T | undefined
    if (cache === undefined) return this
    const className = cache.constructor.name || name
    if (inProgress.has(cache)) return options.stylize('[Circular]', 'special')
    if (depth !== null && depth < 0) return options.stylize(`[${className}]`, 'special')

    const inner = { ...options, depth: depth === null ? null : depth - 1 }
    inProgress.add(cache)
    try {
      const view = viewOf(cache, Math.max(0, options.maxArrayLength ?? Infinity))
      const title = 'size' in view ? `${className}(${view.size})` : className
      const items = itemsOf(view, (value) => inspect(value, inner))
      return layOut(title, items, options.compact === false ? 0 : (options.breakLength ?? Infinity))
    } finally {
      inProgress.delete(cache)
    }
  }
  Object.defineProperties(prototype, {
    [Symbol.toStringTag]: { value: name, writable: true, configurable: true },
    [INSPECT]: { value: show, writable: true, configurable: true },
  })
}

function itemsOf(view: View, show: (value: unknown) => string): string[] {
  if ('fields' in view) return Object.entries(view.fields).map(([name, value]) => `${name}: ${show(value)}`)
  const items = view.entries.map(([key, value]) => `${show(key)} => ${show(value)}`)
  const more = view.size - items.length
  if (more > 0) items.push(`... ${more} more item${more === 1 ? '' : 's'}`)
  return items
}

function layOut(title: string, items: string[], width: number): string {
  if (items.length === 0) return `${title} {}`
  const line = `${title} { ${items.join(', ')} }`
  // oxlint-disable-next-line no-control-regex
  if (!line.includes('\n') && line.replace(/\u001b\[\d+m/g, '').length <= width) return line
  return `${title} {\n  ${items.join(',\n').replaceAll('\n', '\n  ')}\n}`
}
