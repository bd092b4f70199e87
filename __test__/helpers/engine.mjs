import test from 'ava'

/** The engine that this run is meant to be on. */
export const engine = process.env.MEMORY_CACHE_RS_ENGINE || 'native'

/** As `test`, for what only the native engine does. The portable run leaves it out. */
export const nativeTest = engine === 'native' ? test : test.skip

/** Options for a child process on the portable engine. */
export const onPortable = { env: { ...process.env, MEMORY_CACHE_RS_ENGINE: 'portable' } }

/** As `test`, for what runs TypeScript or Jest: their native parts are installed for the machine's platform only. */
export const hostToolTest = process.env.FOREIGN_PLATFORM ? test.skip : test
