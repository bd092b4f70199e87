'use strict'

/** Three significant digits, or all of a larger whole number. */
function figure(value) {
  if (typeof value !== 'number') return value ?? ''
  return Math.abs(value) >= 100
    ? Math.round(value).toLocaleString('en-US')
    : value.toPrecision(Math.abs(value) < 1 ? 2 : 3)
}

function printTable(title, head, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`
  const rule = head.map((_, column) => (column === 0 ? '---' : '---:'))
  console.log(
    [`\n### ${title}\n`, line(head), line(rule), ...rows.map((row) => line(row.map(figure)))].join('\n'),
  )
}

module.exports = { figure, printTable }
