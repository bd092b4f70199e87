/** `enableLegacyCallbacks`: a function given as the last argument gets the result or the error. */

type Method = (...args: unknown[]) => unknown

const METHODS = ['get', 'mget', 'set', 'del', 'ttl', 'getTtl', 'keys', 'has'] as const

export function acceptCallbacks(cache: Record<(typeof METHODS)[number], unknown>): void {
  console.warn('WARNING! node-cache legacy callback support will drop in v6.x')
  for (const name of METHODS) cache[name] = withCallback(cache[name] as Method)
}

function withCallback(method: Method): Method {
  return (...args) => {
    const callback = args.at(-1)
    if (typeof callback !== 'function') return method(...args)
    let result
    try {
      result = method(...args.slice(0, -1))
    } catch (error) {
      return void callback(error)
    }
    return void callback(null, result)
  }
}
