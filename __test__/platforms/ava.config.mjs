import base from '../../ava.config.mjs'

export default {
  ...base,
  /** What runs on every platform. The other tests need Redis, Linux's tools or the checkout's own build. */
  files: [
    '__test__/{cache,expiry,reminisce,ttl-cache,contract,compat,keyv,express,codec,shared,cluster}/**/*.test.mjs',
    '__test__/engine/run.test.mjs',
  ],
  concurrency: 2,
  timeout: '10m',
}
