/** Leases run on Redis's time, whatever fake timers a test installs later. */

import { performance } from 'node:perf_hooks'
import * as timers from 'node:timers'

export const { setTimeout, clearTimeout, setInterval, clearInterval } = timers

export const now = performance.now.bind(performance)
