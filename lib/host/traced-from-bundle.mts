/**
 * As `traced.ts`, for a tool that bundles the package and then traces the result, as Next.js does.
 * Paths, which bundlers ignore, name the installed copy that the bundle will look for.
 * It is an ES module because the `module` condition, which selects it, promises one.
 */

import path from 'node:path'

/** Never called. */
export function tracedPaths(): string[] {
  return [
    path.join(__dirname, '..'),
    path.join(__dirname, '../../package.json'),
    path.join(__dirname, '../../memory-cache-rs.node'),
    path.join(__dirname, '../../../@memory-cache-rs'),
  ]
}
