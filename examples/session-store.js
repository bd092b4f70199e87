'use strict'

// Sessions that last while they are used, with "log out everywhere" by tag.

const { randomUUID } = require('node:crypto')
const { setTimeout: sleep } = require('node:timers/promises')
const { TtlCache } = require('memory-cache-rs')

// Half an hour is more usual.
const IDLE_LIMIT = 600

const sessions = new TtlCache({
  ttl: IDLE_LIMIT,
  sliding: true,
  max: 100_000,
  // At the limit, the session that has been idle longest goes.
  policy: 'lru',
  onRemove: (id, { user, device }, reason) => console.log(`${user} on ${device}: ${reason}`),
})

function logIn(user, device) {
  const id = randomUUID()
  sessions.set(id, { user, device }, { tags: [user] })
  return id
}

async function main() {
  const active = logIn('user 1', 'a laptop')
  logIn('user 2', 'a phone')

  for (let request = 0; request < 9; request++) {
    await sleep(IDLE_LIMIT / 6)
    sessions.get(active)
  }
  console.log(`the session in use is ${sessions.has(active) ? 'still open' : 'closed'}`)

  logIn('user 1', 'a tablet')
  console.log(`logged user 1 out of ${sessions.deleteByTag('user 1')} sessions`)
}

main()
