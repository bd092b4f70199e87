/**
 * The files that the package loads out of the sight of bundlers, named for file tracers such as
 * those of Vercel and Next.js. It never runs. By `imports` in package.json, bundlers get
 * `traced-from-bundle.mts` instead, because they would try to bundle these.
 */

// Most are absent, which tools pass over in silence only inside `try`.
try {
  require.resolve('../snapshot/index.js')
  require.resolve('../../package.json')
  require.resolve('../../memory-cache-rs.node')
  require.resolve('@memory-cache-rs/addon-darwin-arm64')
  require.resolve('@memory-cache-rs/addon-darwin-x64')
  require.resolve('@memory-cache-rs/addon-linux-arm64-gnu')
  require.resolve('@memory-cache-rs/addon-linux-arm64-musl')
  require.resolve('@memory-cache-rs/addon-linux-x64-gnu')
  require.resolve('@memory-cache-rs/addon-linux-x64-musl')
  require.resolve('@memory-cache-rs/addon-win32-arm64-msvc')
  require.resolve('@memory-cache-rs/addon-win32-x64-msvc')
} catch {}
