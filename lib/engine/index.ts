import type { Engine } from './engine.js'
import { native } from './native.js'

export const engine: Engine = native
