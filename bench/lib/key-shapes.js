'use strict'

// The keys of the everyday benchmark. `make` gives the key for a number, once. A "new" shape
// keeps only a source, and runs `each` on it for every call, as a server does with a request.

const { createHash } = require('node:crypto')

/** As a parser leaves a string, and not as the tree that `+` does. */
const flat = (text) => Buffer.from(text).toString()
const digest = (n, encoding = 'hex') => createHash('sha256').update(`${n}`).digest(encoding)
const scattered = (n, limit) => parseInt(digest(`${n} of ${limit}`).slice(0, 12), 16) % limit
const pick = (n, words) => words[scattered(n, words.length)]

const FOLDERS = ['assets', 'components', 'lib', 'pages', 'node_modules/@acme/ui/dist']
const FILES = ['index.js', 'style.css', 'logo.svg', 'package.json', 'README.md', 'main.ts', 'a.png']

const url = (n) =>
  `/v1/catalogue/${n}/reviews?fields=author,rating,text&sort=-created&locale=en-GB&offset=0&count=25`
const uuid = (n) => digest(n).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-a$4-$5')
const token = (n) => `${'eyJhbGciOiJSUzI1NiJ9'.repeat(30)}.${digest(n, 'base64url').repeat(4)}`

const SHAPES = {
  short: { make: (n) => flat(`item:${n}`) },
  integer: { make: (n) => n },
  'sparse id': { make: (n) => scattered(n, 2 ** 14) * 2 ** 17 + n },
  'id as text': { make: (n) => flat(`${100_000 + 7 * n}`) },
  UUID: { make: (n) => flat(uuid(n)) },
  composite: {
    make: (n) => flat(`org:${n % 37}:user:${Math.floor(n / 37)}:${pick(n, ['roles', 'profile', 'cart'])}`),
  },
  path: {
    make: (n) => flat(`/srv/site/${pick(n, FOLDERS)}/v${n % 9}/part-${Math.floor(n / 9)}/${pick(n, FILES)}`),
  },
  URL: { make: (n) => flat(url(n)) },
  token: { make: (n) => flat(token(n)) },
  'new short': { make: (n) => n, each: '`item:${source}`' },
  'new composite': { make: (n) => n, each: '`org:${source % 37}:user:${source}:profile`' },
  'new URL': { make: (n) => Buffer.from(url(n)), each: 'source.toString("latin1")' },
}

module.exports = { SHAPES }
