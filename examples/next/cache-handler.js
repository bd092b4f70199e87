'use strict'

// One cache of pages and data for all the `next start` processes of a machine. In next.config.js:
//
//   module.exports = { cacheHandler: require.resolve('./cache-handler.js'), cacheMaxMemorySize: 0 }
//
// Written for Next.js 16.5. Its interface changes between versions, so test this with yours.

const fs = require('node:fs')
const path = require('node:path')
const { ClusterCache } = require('memory-cache-rs/cluster')

// Each app on a machine needs a name of its own.
const cache = new ClusterCache('my-next-app', { directory: process.env.CACHE_DIRECTORY })

let buildId

/** The cache outlives a deploy, and a page of the last build would ask for scripts that have gone. */
function pageKey(key, serverDistDir) {
  const file = path.join(serverDistDir, '../BUILD_ID')
  buildId ??= fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : 'development'
  return `page:${buildId}:${key}`
}

/** If its record has been evicted, the tag counts as revalidated when any tag last was. */
const revalidatedAt = (tag) => cache.fetch(`revalidated:${tag}`, () => cache.fetch('revalidated', Date.now))

module.exports = class CacheHandler {
  constructor({ serverDistDir }) {
    this.serverDistDir = serverDistDir
  }

  async get(key, { kind, tags = [], softTags = [] }) {
    if (kind !== 'FETCH') return cache.get(pageKey(key, this.serverDistDir)) ?? null
    // Pages share data, and each reader brings tags of its own, such as the one for `revalidatePath`.
    const times = await Promise.all([...tags, ...softTags].map(revalidatedAt))
    const entry = cache.get(`data:${key}`)
    return entry && times.every((time) => time < entry.lastModified) ? entry : null
  }

  async set(key, value, { fetchCache, tags = [], cacheControl }) {
    const entry = { value, lastModified: Date.now(), cacheControl }
    if (fetchCache) return void cache.set(`data:${key}`, entry, { tags })
    const pageTags = value?.headers?.['x-next-cache-tags']?.split(',')
    cache.set(pageKey(key, this.serverDistDir), entry, { tags: pageTags })
  }

  /** The next request waits for a fresh page, even if the caller's profile would allow a stale one. */
  async revalidateTag(tags) {
    for (const tag of [tags].flat()) {
      cache.set('revalidated', Date.now()).set(`revalidated:${tag}`, Date.now())
      cache.deleteByTag(tag)
    }
  }

  resetRequestCache() {}
}
