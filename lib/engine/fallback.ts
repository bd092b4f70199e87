/** What happens when the native engine does not start. All entry points share this file, so they warn once. */

let hasWarned = false

/** Returns the cause and the cure. */
export function fallBack(cause: unknown, process: NodeJS.Process, isNativeRequired: boolean): string {
  // It offers much of Node's API, but nothing that the user could do would load an addon.
  const isWorkerd = (globalThis as Globals).navigator?.userAgent === 'Cloudflare-Workers'
  const reason = isWorkerd ? 'workerd runs no addons.' : reasonOf(cause as NodeJS.ErrnoException)
  if (isNativeRequired) throw new Error(`memory-cache-rs cannot load its addon: ${reason}`, { cause })
  if (!hasWarned && !isWorkerd) {
    hasWarned = true
    process.emitWarning?.(
      `memory-cache-rs cannot load its addon, and runs on its slower portable engine: ${reason}`,
      { code: 'MEMORY_CACHE_RS_PORTABLE' },
    )
  }
  return reason
}

interface Globals {
  readonly navigator?: { readonly userAgent?: string }
}

function reasonOf({ code, message }: NodeJS.ErrnoException): string {
  if (code === 'MEMORY_CACHE_RS_NO_ADDON') return message
  return `it failed to start (${message}). If it was built from other sources than the rest of the package, build both again.`
}
