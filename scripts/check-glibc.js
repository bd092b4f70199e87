'use strict'

// Fails if one of the binaries in its arguments needs a newer glibc than Node 20 itself does.

const fs = require('node:fs')

const NEWEST_MINOR = 28

const files = process.argv.slice(2)
if (files.length === 0) throw new Error('Name the binaries to check')

for (const file of files) {
  // The versions that a binary needs are among its strings.
  const needs = fs.readFileSync(file, 'latin1').matchAll(/\0GLIBC_2\.(\d+)/g)
  const minor = Math.max(...Array.from(needs, (match) => Number(match[1])))
  if (minor === -Infinity) throw new Error(`${file} is not linked against glibc`)
  if (minor > NEWEST_MINOR) process.exitCode = 1
  console.log(`${file} needs glibc 2.${minor}; the limit is 2.${NEWEST_MINOR}`)
}
