const EVERYTHING = ['__test__/**/*.test.mjs', '!__test__/hosts/**']
/** These run on both engines. */
const BEHAVIOUR = [
  '__test__/{cache,expiry,reminisce,ttl-cache,compat,keyv}{.test.mjs,/**/*.test.mjs}',
  '!__test__/ttl-cache/{auto,snapshot-*}.test.mjs',
  '__test__/engine/run.test.mjs',
]

export default {
  files: process.env.MEMORY_CACHE_RS_ENGINE === 'portable' ? BEHAVIOUR : EVERYTHING,
  // Tests fake globals and listen on `process`, so each file has a process and runs its tests in turn.
  workerThreads: false,
  serial: true,
  nodeArguments: ['--expose-gc'],
  timeout: '2m',
}
