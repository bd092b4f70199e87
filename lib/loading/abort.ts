/** One listener for each signal, however many share it: a signal searches its listeners, and warns past ten. */

const watchers = new WeakMap<
  AbortSignal,
  { readonly tasks: Set<() => void>; readonly listener: () => void }
>()

/** Runs `task` when `signal` aborts. The result cancels that. */
export function onAbort(signal: AbortSignal, task: () => void): () => void {
  if (!watchers.has(signal)) {
    const tasks = new Set<() => void>()
    const listener = (): void => tasks.forEach((each) => each())
    watchers.set(signal, { tasks, listener })
    signal.addEventListener('abort', listener)
  }
  const { tasks, listener } = watchers.get(signal)!
  tasks.add(task)
  return () => {
    if (!tasks.delete(task) || tasks.size > 0) return
    watchers.delete(signal)
    signal.removeEventListener('abort', listener)
  }
}

/** Settles as `promise` does, or rejects when `signal` aborts. */
export function untilAborted<T>(promise: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason)
    if (signal.aborted) abort()
    void promise.then(resolve, reject).finally(onAbort(signal, abort))
  })
}
