'use strict'

// Reads a folder of .txt or .txt.gz traces. A line is a key, or a key and its size in bytes.

const fs = require('node:fs')
const path = require('node:path')
const zlib = require('node:zlib')

const TRACE_SUFFIX = /\.txt(\.gz)?$/
// Published traces come with notes that are text files too.
const NOT_A_TRACE = /^(licen[cs]e|readme|notice)/i
const KEY_AND_SIZE = /^([^\s,]+)[\s,]+(\d+)$/

function readLines(file) {
  let text
  try {
    const bytes = fs.readFileSync(file)
    text = (file.endsWith('.gz') ? zlib.gunzipSync(bytes) : bytes).toString()
  } catch (cause) {
    throw new Error(`cannot read the trace ${file}: ${cause.message}`, { cause })
  }
  if (text.includes('\0')) throw new Error(`the trace ${file} is not UTF-8 text`)
  // `trim` also drops a byte order mark.
  const lines = text.split(/[\r\n]/).map((line) => line.trim())
  return lines.filter((line) => line !== '')
}

// `sizes` maps each key to the first size given for it, and is absent if the first line has none.
function readTrace(file) {
  const lines = readLines(file)
  if (lines.length === 0) throw new Error(`the trace ${file} has no keys`)
  if (!KEY_AND_SIZE.test(lines[0])) return { keys: lines }
  const sizes = new Map()
  const keys = lines.map((line) => {
    const [, key, size] = KEY_AND_SIZE.exec(line) ?? []
    if (key === undefined) throw new Error(`the trace ${file} has sizes, but none in the line "${line}"`)
    if (!sizes.has(key)) sizes.set(key, Number(size))
    return key
  })
  return { keys, sizes }
}

function readTraces(folder) {
  if (!fs.existsSync(folder) || !fs.statSync(folder).isDirectory())
    throw new Error(`${folder} is not a folder`)
  const files = fs.readdirSync(folder).filter((file) => TRACE_SUFFIX.test(file) && !NOT_A_TRACE.test(file))
  if (files.length === 0) throw new Error(`${folder} has no .txt or .txt.gz traces`)
  return files.sort().map((file) => ({
    name: file.replace(TRACE_SUFFIX, ''),
    ...readTrace(path.join(folder, file)),
  }))
}

module.exports = { readTraces }
