import { describe } from '../checks/describe.js'

const ERROR_TYPES: Readonly<Record<string, ErrorConstructor>> = {
  CLUSTER_CACHE_ENTRY_TOO_LARGE: RangeError,
  CLUSTER_CACHE_OUT_OF_MEMORY: RangeError,
  CLUSTER_CACHE_INEXACT_SUM: RangeError,
  CLUSTER_CACHE_NOT_A_NUMBER: TypeError,
}

/** Makes the addon's errors and warnings. It is called inside a native call, so it runs no user code. */
export class Reporter {
  readonly #subject: string

  constructor(name: string) {
    this.#subject = `ClusterCache ${describe(name)}`
  }

  throw(code: string, reason: string, key?: string): never {
    throw this.error(code, reason, key)
  }

  error(code: string, reason: string, key?: string): Error {
    const subject = key === undefined ? this.#subject : `${this.#subject}, key ${describe(key)}`
    return Object.assign(new (ERROR_TYPES[code] ?? Error)(`${subject}: ${reason}`), { code })
  }

  warn(code: string, reason: string): void {
    // Later, since a program may have replaced `emitWarning` with code that uses the cache.
    void Promise.resolve().then(() => process.emitWarning(`${this.#subject}: ${reason}`, { code }))
  }
}
