export default {
  files: ['__test__/**/*.test.mjs', '!__test__/hosts/**'],
  // Tests fake globals and listen on `process`, so each file has a process and runs its tests in turn.
  workerThreads: false,
  serial: true,
  nodeArguments: ['--expose-gc'],
  timeout: '2m',
}
