import { EventEmitter } from 'node:events'
import { unwrapReceivers } from './behind-proxy.js'

type Method = (this: ExpiryEmitter, ...args: unknown[]) => unknown

/** `once` and `prependOnceListener` go through these. */
const LISTENER_METHODS = [
  'on',
  'addListener',
  'prependListener',
  'off',
  'removeListener',
  'removeAllListeners',
]

/** An emitter that reports when its listeners change. Users could see and remove a `newListener` listener. */
export class ExpiryEmitter extends EventEmitter {
  readonly #onListenersChange: () => void

  constructor(onListenersChange: () => void) {
    super()
    this.#onListenersChange = onListenersChange
  }

  static {
    for (const name of LISTENER_METHODS) {
      const inherited = Reflect.get(EventEmitter.prototype, name) as Method
      const value: Method = function (...args) {
        inherited.apply(this, args)
        this.#onListenersChange()
        return this
      }
      Object.defineProperty(this.prototype, name, { value, writable: true, configurable: true })
    }
    unwrapReceivers(this)
  }
}
