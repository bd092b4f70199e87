'use strict'

// npm run bench -- [SECTION... | all] [--chart FILE]

const { execFileSync } = require('node:child_process')
const os = require('node:os')
const { parseArgs } = require('node:util')
const { engine } = require('memory-cache-rs')

const program = (file) => () => execFileSync(process.execPath, [require.resolve(file)], { stdio: 'inherit' })

const sections = {
  ...require('./headline.js'),
  ...require('./everyday.js'),
  server: require('./server.js'),
  writes: require('./writes.js'),
  contract: program('./contract.js'),
  outage: program('./outage.js'),
  resident: require('./resident.js'),
  sustained: require('./sustained.js'),
  cases: require('./cases.js'),
  ...require('./scale.js'),
  growth: program('./growth.js'),
  snapshot: program('./snapshot.js'),
  shared: program('./shared.js'),
  cluster: program('./cluster.js'),
  redis: program('./redis.js'),
  express: program('./express.js'),
  'node-cache': program('./node-cache.js'),
}

const { values, positionals } = parseArgs({ options: { chart: { type: 'string' } }, allowPositionals: true })
const chosen = positionals.includes('all') ? Object.keys(sections) : positionals
const unknown = chosen.find((name) => !Object.hasOwn(sections, name))
if (unknown !== undefined) {
  console.error(`There is no section ${unknown}. The sections are: all, ${Object.keys(sections).join(', ')}`)
  process.exit(2)
}

console.log(
  `Node ${process.version}, ${engine} engine, ${os.availableParallelism()} cores of ${os.cpus()[0]?.model}`,
)
for (const name of chosen.length > 0 ? chosen : ['headline']) sections[name]({ chartFile: values.chart })
