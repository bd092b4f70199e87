/** These start many servers or processes, or build an earlier release. `npm test` leaves them to `.ci/run`. */
const SLOW = [
  '__test__/{slow,released,redis}/**/*.test.mjs',
  '__test__/{cluster/packages,engine/choice,native/memory}.test.mjs',
]
const QUICK = ['__test__/**/*.test.mjs', '!__test__/hosts/**', ...SLOW.map((files) => `!${files}`)]
/** These run on both engines. */
const BEHAVIOUR = [
  '__test__/{cache,expiry,reminisce,ttl-cache,contract,compat,keyv}{.test.mjs,/**/*.test.mjs}',
  '!__test__/ttl-cache/{auto,snapshot-*}.test.mjs',
  '!__test__/contract/{frozen-reads,off-heap,serializer,values}.test.mjs',
  '__test__/engine/run.test.mjs',
]

const { SLOW_TESTS, MEMORY_CACHE_RS_ENGINE } = process.env

export default {
  files: SLOW_TESTS ? SLOW : MEMORY_CACHE_RS_ENGINE === 'portable' ? BEHAVIOUR : QUICK,
  // Tests fake globals and listen on `process`, so each file has a process and runs its tests in turn.
  workerThreads: false,
  serial: true,
  nodeArguments: ['--expose-gc'],
  timeout: '2m',
}
