'use strict'

// One cache of pages and data for all the `next start` processes of a machine. In next.config.js:
//
//   module.exports = { cacheHandler: require.resolve('./cache-handler.js'), cacheMaxMemorySize: 0 }
//
// Written for Next.js 16.5. Its interface and its files change between versions, so test this with yours.

// Next.js also bundles this file for the edge runtime, which has none of these modules.
// The condition is written out so that the bundler can drop them.
const [crypto, fs, path, cluster] =
  process.env.NEXT_RUNTIME === 'edge'
    ? []
    : [require('node:crypto'), require('node:fs'), require('node:path'), require('memory-cache-rs/cluster')]

// Each app on a machine needs a name of its own. Raise `maxBytes` if pages are too large for it.
const directory = process.env.CACHE_DIRECTORY
const cache = cluster && new cluster.ClusterCache('my-next-app', { directory })

const digest = (text) => crypto.createHash('sha256').update(text).digest('hex')
const statOf = (file) => fs.statSync(file, { throwIfNoEntry: false })
const readJson = async (file) => JSON.parse(await fs.promises.readFile(file, 'utf8'))
const tagsOf = (page) => page?.headers?.['x-next-cache-tags']?.split(',') ?? []

/** BUILD_ID is not enough: with `deploymentId` or `generateBuildId`, every build may have the same. */
function identifyDeploy(distDir) {
  const files = ['BUILD_ID', 'required-server-files.json']
    .map((name) => path.join(/* turbopackIgnore: true */ distDir, name))
    .filter(statOf)
    .map((file) => [fs.readFileSync(file, 'utf8'), statOf(file).mtimeMs])
  return digest(JSON.stringify([files, process.env.NEXT_DEPLOYMENT_ID]))
}

/** The pages that `next build` prerendered. Each is served until it is replaced or a tag of it is revalidated. */
class Build {
  constructor(serverDistDir) {
    this.serverDistDir = serverDistDir
    this.id = identifyDeploy(path.dirname(serverDistDir))
    this.markers = path.join(directory ?? path.join(serverDistDir, '../cache'), 'outdated')
  }

  /** The cache outlives a deploy, and a page of the last one would ask for scripts that have gone. */
  pageKey(key) {
    return `page:${this.id}:${key}`
  }

  /** Where a page's files are, without their extensions, if the build has it. */
  locate(key) {
    const [, kind, pathname] = key.match(/^\/route-cache\/(\w+)\/\w+\/\$(\/.*)$/) ?? []
    if (!kind) return undefined
    // A build with an adapter names them by the whole key.
    return [`${kind === 'PAGES' ? 'pages' : 'app'}${pathname}`, key]
      .map((name) => path.join(this.serverDistDir, name))
      .find((base) => fs.existsSync(`${base}.meta`))
  }

  /** In an empty file, because an eviction or a reboot must not bring the build's page back. */
  markOutdated(pageKeyOrTag) {
    fs.mkdirSync(this.markers, { recursive: true })
    fs.writeFileSync(path.join(this.markers, digest(pageKeyOrTag)), '')
  }

  isOutdated(pageKeyOrTag, builtAt) {
    return statOf(path.join(this.markers, digest(pageKeyOrTag)))?.mtimeMs >= builtAt
  }

  async read(key, { kind, isFallback = false, isRoutePPREnabled }) {
    const base = this.locate(key)
    if (!base) return null
    const meta = await readJson(`${base}.meta`)
    const isShell = isRoutePPREnabled && typeof meta.postponed === 'string'
    // Two routes can match one path, and only one of them made these files.
    if (meta.routeCache?.key !== key || (meta.routeCache.isFallback !== isFallback && !isShell)) return null

    // The clock of the machine that built may be ahead of this one, which set `ctimeMs`.
    const { mtimeMs, ctimeMs } = statOf(`${base}.meta`)
    const builtAt = Math.min(mtimeMs, ctimeMs)
    if ([this.pageKey(key), ...tagsOf(meta)].some((name) => this.isOutdated(name, builtAt))) return null

    const content = await readContent(base, kind, meta, !isFallback && !isShell)
    const value = { kind, headers: meta.headers, status: meta.status, ...content }
    return { value, lastModified: builtAt, cacheControl: meta.cacheControl }
  }
}

async function readContent(base, kind, { postponed, segmentPaths }, hasData) {
  const read = (suffix, encoding) => fs.promises.readFile(base + suffix, encoding)
  if (kind === 'APP_ROUTE') return { body: await read('.body') }
  const html = await read('.html', 'utf8')
  if (kind === 'PAGES') return { html, pageData: hasData ? await readJson(`${base}.json`) : {} }
  const segments = segmentPaths?.map(async (name) => [name, await read(`.segments${name}.segment.rsc`)])
  const segmentData = segments && new Map(await Promise.all(segments))
  return { html, postponed, segmentData, rscData: hasData ? await read('.rsc') : undefined }
}

/** A refused write leaves the old entry, which would then be served for ever. Next.js logs the error. */
function replace(key, entry, tags) {
  try {
    cache.set(key, entry, { tags })
  } catch (error) {
    cache.delete(key)
    throw error
  }
}

/** If its record has been evicted, the tag counts as revalidated when any tag last was. */
const revalidatedAt = (tag) => cache.fetch(`revalidated:${tag}`, () => cache.fetch('revalidated', Date.now))

let build

class CacheHandler {
  /** Next.js makes a handler for each request. */
  constructor({ serverDistDir }) {
    // proxy.js has a bundled copy of this file, which is told no folder. It borrows the server's build.
    build ??= serverDistDir
      ? (globalThis.cacheHandlerBuild = new Build(serverDistDir))
      : globalThis.cacheHandlerBuild
  }

  async get(key, context) {
    if (context.kind !== 'FETCH') {
      return cache.get(build.pageKey(key)) ?? build.read(key, context).catch(missIfAbsent)
    }
    // Pages share data, and each reader brings tags of its own, such as the one for `revalidatePath`.
    const { tags = [], softTags = [] } = context
    const times = await Promise.all([...tags, ...softTags].map(revalidatedAt))
    const entry = cache.get(`data:${key}`)
    return entry && times.every((time) => time < entry.lastModified) ? entry : null
  }

  async set(key, value, { fetchCache, tags, cacheControl }) {
    const entry = { value, lastModified: Date.now(), cacheControl }
    if (fetchCache) return replace(`data:${key}`, entry, tags)
    try {
      replace(build.pageKey(key), entry, tagsOf(value))
    } finally {
      if (build.locate(key)) build.markOutdated(build.pageKey(key))
    }
  }

  /** The next request waits for a fresh page, even if the caller's profile would allow a stale one. */
  async revalidateTag(tags) {
    const list = [tags].flat()
    for (const tag of list) {
      cache.set('revalidated', Date.now()).set(`revalidated:${tag}`, Date.now())
      cache.deleteByTag(tag)
    }
    for (const tag of list) build.markOutdated(tag)
  }

  resetRequestCache() {}
}

/** As in Next's own cache, a page that lacks one of its files is a miss. */
function missIfAbsent(error) {
  if (error.code === 'ENOENT') return null
  throw error
}

/** For edge middleware, where Next.js caches nothing. `next start` lends the handler above to edge routes. */
class EdgeHandler {
  async get() {
    return null
  }
  async set() {}
  async revalidateTag() {}
  resetRequestCache() {}
}

module.exports = cache ? CacheHandler : EdgeHandler
