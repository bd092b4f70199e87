export type { Command } from './adapter.js'
export { client } from './client-option.js'
export { Connection } from './connection.js'
export { CLOSED, isNoConnection } from './errors.js'
