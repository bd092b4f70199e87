'use strict'

// Draws ratios as bars on a logarithmic scale, to either side of 1.

const { figure } = require('./markdown.js')

const WIDTH = 760
const ROW = 22
const LABEL_END = 250
const PARITY = 370
const PER_DOUBLING = 46
const TICKS = [0.25, 0.5, 1, 2, 4, 8, 16, 32, 64, 128]

const xOf = (ratio) => Math.round(PARITY + Math.log2(ratio) * PER_DOUBLING)
const text = (x, y, content, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${content}</text>`

function bar({ label, ratio }, y) {
  const [left, right] = [xOf(Math.min(ratio, 1)), xOf(Math.max(ratio, 1))]
  return [
    text(LABEL_END, y + 15, label, 'text-anchor="end"'),
    `<rect x="${left}" y="${y + 3}" width="${right - left}" height="16" fill="${ratio < 1 ? '#c9600e' : '#2a6fb0'}"/>`,
    text(right + 5, y + 15, `${figure(ratio)}×`),
  ]
}

/** `groups` is a list of `{ title, bars: [{ label, ratio }] }`. */
function chart(caption, groups) {
  const rows = groups.flatMap(({ title, bars }) => [{ title }, ...bars])
  const [top, bottom] = [2 * ROW, (rows.length + 2) * ROW]
  const grid = TICKS.flatMap((tick) => [
    `<path d="M${xOf(tick)} ${top + ROW}V${bottom}" stroke="${tick === 1 ? '#555' : '#e4e4e4'}"/>`,
    text(xOf(tick), bottom + 16, `${tick}×`, 'text-anchor="middle" fill="#666"'),
  ])
  const marks = rows.flatMap((row, at) =>
    row.title ? text(12, top + at * ROW + 16, row.title, 'font-weight="bold"') : bar(row, top + at * ROW),
  )
  const size = `width="${WIDTH}" height="${bottom + ROW + 6}"`
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#222">`,
    `<rect ${size} fill="#fff"/>`,
    text(12, 24, caption),
    ...grid,
    ...marks,
    '</svg>\n',
  ].join('\n')
}

module.exports = { chart }
