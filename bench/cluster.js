'use strict'

// ClusterCache: node bench/cluster.js [peers] [objects] [processes] [sizes] [runs] [hits=FOLDER]

const PARTS = {
  peers: './cluster/peers.js',
  objects: './cluster/objects.js',
  processes: './cluster/processes.js',
  sizes: './cluster/sizes.js',
  runs: './cluster/runs.js',
  hits: './cluster/hits.js',
}
const BY_DEFAULT = ['peers', 'objects', 'processes', 'sizes', 'runs']

async function main(asked) {
  for (const [name, ...folder] of asked.map((argument) => argument.split('='))) {
    if (!Object.hasOwn(PARTS, name))
      throw new Error(`There is no part ${name}: ${Object.keys(PARTS).join(', ')}`)
    await require(PARTS[name])(folder.join('='))
  }
}

main(process.argv.length > 2 ? process.argv.slice(2) : BY_DEFAULT).catch((error) => {
  console.error(`bench/cluster: ${error.message}`)
  process.exitCode = 1
})
