import { until } from '../helpers/time.mjs'
import { redisVersion, startRedis, test, untilConnected } from './setup.mjs'

const ADVICE = 'Give the username and password to createClient(), not to auth()'
const MAY_NOT_WRITE = ['on', '~*', '+@all', '-set', '-del']

async function startWithReader(t, ...rules) {
  const started = await startRedis(t)
  await started.admin.aclSetUser('reader', [...MAY_NOT_WRITE, ...rules])
  return started
}

const denials = {
  'CLIENT INFO': [[], 'user "reader"'],
  'ACL WHOAMI alone': [['-client|info'], 'user "reader"'],
  'neither command': [['-client|info', '-acl'], 'a user that Redis does not name (NOPERM'],
}

for (const [name, [rules, named]] of Object.entries(denials)) {
  test(`a client that changed its user by auth() is refused, if that user may run ${name}`, async (t) => {
    const { admin, connectClient, open } = await startWithReader(t, '>secret', ...rules)
    const client = await connectClient()
    await client.auth({ username: 'reader', password: 'secret' })
    const { message } = await t.throwsAsync(open({ client }))
    t.true(message.includes(`client acts as ${named}`), message)
    t.true(message.endsWith(`but its options log in as user "default". ${ADVICE}`), message)
    await until(async () => (await admin.clientList()).length === 2)
  })
}

test('so is one that left the user of its options for the default user', async (t) => {
  const { connectClient, open } = await startWithReader(t, '>secret')
  const client = await connectClient({ username: 'reader', password: 'secret' })
  await client.auth({ username: 'default', password: 'any' })
  await t.throwsAsync(open({ client }), { message: /acts as user "default", .* as user "reader"/ })
})

// Only a client that sends no HELLO logs in without a password. In redis 5, `RESP: 2` sends one.
const WITHOUT_HELLO = redisVersion.startsWith('5.') ? {} : { RESP: 2 }

async function subscriber(connectClient, options, beforeSubscribing) {
  const client = await connectClient({ RESP: 2, ...options })
  await beforeSubscribing?.(client)
  await client.subscribe('news', () => {})
  return client
}

test('a RESP2 client that has subscribed is followed, among subscribers of other users', async (t) => {
  const { connectClient, open } = await startWithReader(t, '>secret', '&*')
  await subscriber(connectClient, { username: 'reader', password: 'secret' })
  const { cache } = await open({ client: await subscriber(connectClient) })
  await cache.set('k', 1)
  t.is(await cache.get('k'), 1)
})

test('a subscriber that changed its user by auth() is refused', async (t) => {
  const { connectClient, open } = await startWithReader(t, '>secret', '&*')
  await subscriber(connectClient)
  const client = await subscriber(connectClient, {}, (it) =>
    it.auth({ username: 'reader', password: 'secret' }),
  )
  await t.throwsAsync(open({ client }), { message: /acts as user "reader", .* as user "default"/ })
})

test('a subscriber that Redis will not list is refused, with advice', async (t) => {
  const { connectClient, open } = await startWithReader(t, '>secret', '&*', '-client|list')
  const client = await subscriber(connectClient, { username: 'reader', password: 'secret' })
  await t.throwsAsync(open({ client }), { message: /connect\(\) before the client subscribes$/ })
})

const credentials = { username: 'reader', password: 'secret' }
const logins = {
  options: ['>secret', () => credentials],
  'the URL': ['>secret', (url) => ({ url: url.replace('//', '//reader:secret@') })],
  'a provider': [
    '>secret',
    () => ({
      credentialsProvider: { type: 'async-credentials-provider', credentials: async () => credentials },
    }),
  ],
  'a streaming provider': [
    '>secret',
    () => ({
      credentialsProvider: {
        type: 'streaming-credentials-provider',
        subscribe: async () => [credentials, { dispose() {} }],
      },
    }),
  ],
  'options with no password': ['nopass', () => ({ username: 'reader', ...WITHOUT_HELLO })],
  'a URL with no password': ['nopass', (url) => ({ url: url.replace('//', '//reader@'), ...WITHOUT_HELLO })],
}

for (const [name, [password, optionsFor]] of Object.entries(logins)) {
  test(`the user from ${name} is followed, also after a reconnect`, async (t) => {
    const { server, admin, connectClient, open } = await startWithReader(t, password)
    const { cache, errors } = await open({ client: await connectClient(optionsFor(server.url)) })
    await t.throwsAsync(cache.set('k', 1), { message: /^NOPERM/ })
    t.is(await admin.sendCommand(['CLIENT', 'KILL', 'USER', 'reader']), 2)
    await until(() => errors.length > 0)
    await untilConnected(cache)
    await t.throwsAsync(cache.set('k', 1), { message: /^NOPERM/ })
  })
}
