export default {
  files: ['__test__/hosts/*.test.mjs'],
  concurrency: 2,
  // One test compiles the crate from nothing.
  timeout: '20m',
}
