import test from 'ava'
import { outputOf, runNode } from './helpers/child.mjs'

const TSC = [
  'node_modules/typescript/bin/tsc',
  '--ignoreConfig',
  '--noEmit',
  '--strict',
  '--module',
  'node18',
]

test('the types accept each cache as an AnyCache, and real clients, Keyv and Express', async (t) => {
  const programs = ['contract', 'redis', 'express'].map((folder) => `__test__/${folder}/usage.mts`)
  const result = await runNode([...TSC, '--types', 'node', '--skipLibCheck', ...programs])
  t.like(result, { code: 0, stdout: '' })
})

test('the types need no optional peer', async (t) => {
  const { code, stdout } = await runNode([
    ...TSC,
    '--listFiles',
    'dist/redis/index.d.ts',
    'dist/keyv/index.d.ts',
    'dist/express/index.d.ts',
  ])
  t.is(code, 0, stdout)
  t.regex(stdout, /redis-cache\.d\.ts/)
  t.notRegex(stdout, /node_modules\/(@types\/|@)?(redis|ioredis|iovalkey|keyv|express[\w-]*)\//)
})

test('the entry points load neither redis nor keyv', async (t) => {
  const script = () => {
    console.log(
      Object.keys({ ...require('memory-cache-rs/redis'), ...require('memory-cache-rs/keyv') }).join(),
    )
    console.log(
      Object.keys(require.cache).some((path) => /node_modules.@?(redis|ioredis|iovalkey|keyv)\b/.test(path)),
    )
  }
  t.deepEqual(await outputOf(script), ['RedisCache,KeyvStore', 'false'])
})
