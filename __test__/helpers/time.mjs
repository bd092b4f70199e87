import FakeTimers from '@sinonjs/fake-timers'

export const TIMERS = ['setTimeout', 'clearTimeout', 'setInterval', 'clearInterval']

/** Fakes timers and `Date`, or only `toFake`, until the test ends. */
export function fakeClock(t, { now = 1_000_000, toFake = [...TIMERS, 'Date'] } = {}) {
  const clock = FakeTimers.install({ now, toFake })
  t.teardown(() => clock.uninstall())
  return clock
}

/** Lets real time pass without a turn of the event loop. */
export function block(ms) {
  const end = Date.now() + ms
  while (Date.now() <= end);
}

const realSetTimeout = setTimeout

export const sleep = (ms) => new Promise((resolve) => realSetTimeout(resolve, ms))

/** Waits, however slow the machine is. AVA's timeout ends a wait that never would. */
export async function until(isDone) {
  while (!(await isDone())) await sleep(2)
}

/** Collects garbage until `isDone`. */
export function collectUntil(isDone) {
  return until(() => {
    globalThis.gc()
    return isDone()
  })
}

/** Lets the current turn of the event loop end, but no timer run. */
export const endOfTurn = () => new Promise((resolve) => queueMicrotask(() => process.nextTick(resolve)))
