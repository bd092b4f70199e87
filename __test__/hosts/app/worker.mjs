// A worker for `workerd test`, which calls `test`. `env.self` makes a request to the worker itself.

import cache from 'memory-cache'
import tour from './tour.js'

export default {
  // workerd drops this entry's timer when the request ends.
  fetch() {
    cache.put('first', 1, 100)
    return new Response('')
  },

  async test(_, env) {
    await (await env.self.fetch('http://127.0.0.1/')).text()
    const later = await new Promise((resolve) => {
      cache.put('second', 2, 200, resolve)
      setTimeout(resolve, 30_000, 'lost')
    })
    console.log(JSON.stringify({ later, first: cache.get('first'), tour: await tour(cache) }))
  },
}
