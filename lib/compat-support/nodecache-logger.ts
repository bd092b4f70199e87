/** The log of nodecache.js. */

import { describe } from '../checks/describe.js'

export interface LogConfig {
  /** `'none'` is silent. `'std'` and `'exp'` log to the console. */
  mode: string
  /** The label of each line. `'warn'`, `'error'` and `'fatal'` go to stderr. */
  type: string
  /** Has no effect. */
  path: string
}

const LEVELS = new Map<string, [label: string, method: 'log' | 'warn' | 'error']>([
  ['default', ['Info', 'log']],
  ['info', ['Info', 'log']],
  ['warn', ['Warn', 'warn']],
  ['error', ['Error', 'error']],
  ['fatal', ['Fatal', 'error']],
])

export class Logger implements LogConfig {
  mode: string
  type: string
  path: string

  constructor({ mode, type, path }: Partial<LogConfig>) {
    this.mode = warnUnlessOneOf('mode', mode || 'none', ['none', 'std', 'exp'])
    this.type = type || 'info'
    this.path = warnUnlessOneOf('path', path || 'none', ['none', 'console', 'file'])
  }

  log(message: string): void {
    if (this.mode === 'none') return
    const [label, method] = LEVELS.get(this.type) ?? [this.type, 'log']
    console[method](line(label, message))
  }
}

function warnUnlessOneOf(name: string, value: string, choices: string[]): string {
  if (!choices.includes(value)) {
    console.error(line('Err', `Invalid ${name} value ${describe(value)}: use one of ${choices.join(', ')}`))
  }
  return value
}

function line(label: string, message: string): string {
  const time = new Date().toLocaleString('en-US', { dateStyle: 'short', timeStyle: 'short' })
  return `[🍁 ${label}] ${time}: ${message}`
}
