/**
 * Time for dealings with other threads and processes, which run on real time whatever a test fakes.
 * These are taken now, since Node's own mock timers replace the module's exports.
 */

import { performance } from 'node:perf_hooks'
import * as timers from 'node:timers'

export const { setTimeout, clearTimeout, setInterval, clearInterval } = timers

export const now = performance.now.bind(performance)
