import { engine } from './engine.mjs'

const mirroring = engine === 'native' && (await import('../../dist/engine/native.js')).mirroring

const WAITS = { always: 0, never: Infinity, usually: mirroring.firstWait }

/** Gives what `work` gives. The stores that it opens have a key mirror `'always'`, `'never'` or `'usually'`. */
export function withMirror(when, work) {
  if (!mirroring) return work()
  mirroring.firstWait = WAITS[when]
  try {
    return work()
  } finally {
    mirroring.firstWait = WAITS.usually
  }
}

/** Runs a model test with the key mirror and without. The portable engine has none, and runs it once. */
export function mirroredAndNot(work) {
  for (const when of mirroring ? ['always', 'never'] : ['never']) withMirror(when, work)
}

/** As `withMirror`, until the test ends. */
export function useMirror(t, when) {
  if (!mirroring) return
  mirroring.firstWait = WAITS[when]
  t.teardown(() => (mirroring.firstWait = WAITS.usually))
}
