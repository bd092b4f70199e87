import cache from './index.js'

export default cache
export * from './index.js'
