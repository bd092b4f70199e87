import { once } from 'node:events'

/** Serves an Express app on loopback until the test ends, and gives its URL. */
export async function serve(t, app) {
  const server = app.listen(0, '127.0.0.1')
  t.teardown(() => (server.closeAllConnections(), server.close()))
  await once(server, 'listening')
  return `http://127.0.0.1:${server.address().port}`
}
