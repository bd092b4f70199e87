import test from 'ava'
import { fakeClock } from '../../helpers/time.mjs'

/** A test on a fake clock, which starts at `START`. */
export function timed(title, run) {
  test(title, (t) => run(t, fakeClock(t, { now: START })))
}

export const START = 1_000_000

/** Runs scenarios on our module and on the original. `prepare` may adapt either to one test. */
export function against(subjects, prepare = (subject) => subject) {
  return {
    /** The same assertions hold for both. */
    both(title, run) {
      for (const [name, subject] of Object.entries(subjects)) {
        timed(`${title} (${name})`, (t, clock) => run(t, prepare(subject, t, clock), clock))
      }
    },

    /** An intended difference: what `observe` returns, or the name of the error that it throws, for each. */
    differs(title, observe, expected) {
      for (const [name, subject] of Object.entries(subjects)) {
        timed(`differs: ${title} (${name})`, async (t, clock) => {
          const run = async () => observe(prepare(subject, t, clock), clock)
          t.deepEqual(await run().catch((error) => error.name), expected[name])
        })
      }
    },
  }
}

/** The calls of some events, as `[event, ...arguments]`. */
export function record(emitter, ...events) {
  const calls = []
  for (const event of events) emitter.on(event, (...args) => calls.push([event, ...args]))
  return calls
}

/** Collects the calls of a console method until the test ends. */
export function captureConsole(t, method) {
  const real = console[method]
  const calls = []
  console[method] = (...args) => calls.push(args)
  t.teardown(() => (console[method] = real))
  return calls
}

export const INHERITED_NAMES = ['constructor', 'toString', '__proto__', 'hasOwnProperty']
