/**
 * As `traced.ts`, for a tool that bundles the package and then traces the result, as Next.js does.
 * It never runs. Paths, which bundlers ignore, name the installed copy that the bundle will look for.
 */

try {
  const path = require('node:path')
  module.exports = [
    path.join(__dirname, '..'),
    path.join(__dirname, '../../package.json'),
    path.join(__dirname, '../../memory-cache-rs.node'),
    path.join(__dirname, '../../../@memory-cache-rs'),
  ]
} catch {}
