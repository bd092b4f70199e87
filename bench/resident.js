'use strict'

// Whether SharedCache's `nativeBytes` is the memory that it really takes.

const { measure } = require('./lib/isolated.js')
const { printTable } = require('./lib/markdown.js')

const MAX_BYTES = 256 << 20

/** Each case is a list of phases, and a phase is the smallest and the largest size of its values. */
const CASES = {
  '100 B': [[100, 100]],
  '1 kB': [[1000, 1000]],
  '5 kB': [[5000, 5000]],
  '256 KiB': [[256 << 10, 256 << 10]],
  '4 MiB': [[4 << 20, 4 << 20]],
  '100 B to 4 kB': [[100, 4000]],
  '100 B to 100 kB': [[100, 100_000]],
  '100 kB to 10 MB': [[100_000, 10_000_000]],
  '20 kB, then 1 MB': [
    [20_000, 20_000],
    [1_000_000, 1_000_000],
  ],
  '500 B, then 5 to 200 kB, then 2 kB': [
    [500, 500],
    [5000, 200_000],
    [2000, 2000],
  ],
}

module.exports = () => {
  const rows = Object.entries(CASES).map(([title, phases]) => {
    const settings = { maxBytes: MAX_BYTES, phases, rounds: () => 1 }
    const { resident, native } = measure('size', 'churning', ['SharedCache'], settings).SharedCache
    return [title, resident / 2 ** 20, native / 2 ** 20, resident / native]
  })
  printTable(
    'SharedCache under a maxBytes of 256 MiB, after twice as much was written in each phase',
    ['values', 'resident, MiB', 'nativeBytes, MiB', 'ratio'],
    rows,
  )
}
