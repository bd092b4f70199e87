// The whole behaviour suite as one file, so that it starts its servers and loads its clients once.

import fs from 'node:fs'

const folder = new URL('../../contract/', import.meta.url)
const files = fs.readdirSync(folder).filter((name) => name.endsWith('.test.mjs'))
// AVA wants every test declared in one turn, which only static imports give.
const imports = files.map((name) => `import ${JSON.stringify(new URL(name, folder))}`).join('\n')
await import(`data:text/javascript,${encodeURIComponent(imports)}`)
