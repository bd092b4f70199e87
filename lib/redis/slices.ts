/** Large batches. A command in flight takes a few kB, and the event loop waits while it is made and answered. */

/** Small, so that most of a slice's garbage dies young. */
const SLICE = 250

/** More than one, so that a distant Redis is kept busy. */
const SLICES_IN_FLIGHT = 4

/** A batch of up to this many keys needs no slices. */
export const AT_ONCE = SLICE * SLICES_IN_FLIGHT

/** Taken now, since a test may fake it later. */
const { setTimeout } = globalThis

/** Must call `run` once, after `ready` if there is one, and give its result. */
type Schedule<T> = (
  slice: T[],
  ready: Promise<unknown> | undefined,
  run: () => Promise<void>,
) => Promise<void>

/**
 * Runs `step` for each item, a slice in each turn of the event loop. `schedule` gets every slice within
 * this call. A step that fails stops no other, and the result rejects once all have ended.
 */
export async function inSlices<T, R>(
  items: readonly T[],
  step: (item: T, at: number) => Promise<R>,
  schedule: Schedule<T> = (_, ready, run) => ready?.then(run) ?? run(),
): Promise<R[]> {
  const results: R[] = Array.from({ length: items.length })
  let failure: { readonly error: unknown } | undefined
  const fail = (error: unknown): void => void (failure ??= { error })
  const ends: Promise<void>[] = []
  let ready: Promise<unknown> | undefined

  for (let first = 0; first < items.length; first += SLICE) {
    const slice = items.slice(first, first + SLICE)
    let onNextTurn: () => void
    const nextTurn = new Promise<void>((resolve) => (onNextTurn = resolve))
    const run = async (): Promise<void> => {
      setTimeout(onNextTurn)
      const keep = (item: T, at: number) => step(item, at).then((result) => (results[at] = result), fail)
      await Promise.all(slice.map((item, offset) => keep(item, first + offset)))
    }
    ends.push(schedule(slice, ready, run))
    ready = Promise.all([nextTurn, ends.at(-SLICES_IN_FLIGHT)])
  }
  await Promise.all(ends)
  if (failure !== undefined) throw failure.error
  return results
}
