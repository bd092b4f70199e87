'use strict'

// Pages with tags, in a full cache. Tags should cost no more hits than their bytes do, however long it runs.

const { ClusterCache } = require('memory-cache-rs/cluster')
const { SharedCache } = require('memory-cache-rs/shared')
const { seededRandom, zipf } = require('./synthetic')

const MAX_BYTES = 8 << 20
const PAGES = 200_000
/** Requests in a period. The first period only warms the cache. */
const PERIOD = 40_000
const PERIODS = 5

// In a cluster file: an envelope, a place in it for each tag, and a token for each tag in use.
const ENVELOPE_BYTES = 16
const BYTES_PER_TAG = 24
const TOKEN_BYTES = 64

const own = (page, count) => Array.from({ length: count }, (_, at) => `page:${page}:${at}`)
const shared = (page) => ['layout', `section:${page % 20}`]

/** `tokens` is about how many tags each cached page brings into use. */
const TAGGINGS = {
  'one of its own': { tokens: 1, tagsOf: (page) => own(page, 1) },
  'four of its own, two shared': { tokens: 4, tagsOf: (page) => [...own(page, 4), ...shared(page)] },
  'one for each three pages': { tokens: 1, tagsOf: (page) => [`group:${Math.floor(page / 3)}`] },
  'two shared': { tokens: 0, tagsOf: shared },
}

const taggedCases = () =>
  [20_000, 2000, 200].flatMap((bytes) =>
    Object.entries(TAGGINGS).map(([name, tagging]) => ({ name: `${bytes} B, ${name}`, bytes, ...tagging })),
  )

/** For each period but the first. */
function hitPercents(Cache, bytes, tagsOf) {
  const name = `bench-tags-${process.pid}`
  // Smaller pages get a smaller cache, so that it is as full.
  const cache = new Cache(name, { maxBytes: MAX_BYTES * Math.sqrt(bytes.page / 20_000) })
  const [value, nextPage] = ['x'.repeat(bytes.page + bytes.padding), zipf(seededRandom(), PAGES, 1)]
  try {
    const percents = Array.from({ length: PERIODS }, () => {
      let hits = 0
      for (let request = 0; request < PERIOD; request++) {
        const page = nextPage()
        if (cache.get(`page:${page}`) !== undefined) hits++
        else cache.set(`page:${page}`, value, { tags: tagsOf(page) })
      }
      return (100 * hits) / PERIOD
    })
    return percents.slice(1)
  } finally {
    cache.close()
    Cache.remove?.(name)
  }
}

const mean = (numbers) => numbers.reduce((total, number) => total + number, 0) / numbers.length
const noTags = () => []

/** "Padded" has no tags, and values that are longer by the bytes that the tags would take. */
const WITH_TAGS = {
  headings: ['Shared', 'tagged', 'Cluster', 'padded', 'tagged', 'cost', 'at the end'],
  measure({ bytes: page, tokens, tagsOf }) {
    const padding = ENVELOPE_BYTES + BYTES_PER_TAG * tagsOf(0).length + TOKEN_BYTES * tokens
    const runs = [
      hitPercents(SharedCache, { page, padding: 0 }, noTags),
      hitPercents(SharedCache, { page, padding: 0 }, tagsOf),
      hitPercents(ClusterCache, { page, padding: 0 }, noTags),
      hitPercents(ClusterCache, { page, padding }, noTags),
      hitPercents(ClusterCache, { page, padding: 0 }, tagsOf),
    ]
    const [padded, tagged] = runs.slice(-2)
    return [...runs.map(mean), mean(padded) - mean(tagged), padded.at(-1) - tagged.at(-1)]
  },
}

module.exports = { WITH_TAGS, taggedCases }
