'use strict'

// node scripts/publish.js FOLDER
// Publishes a platform package for each binary in FOLDER, then the root package, to npm's configured registry.
// The workflow, the rehearsal and the first publish by hand all run this. The checkout's sources stay as they are.

const { execFileSync, spawnSync } = require('node:child_process')
const fs = require('node:fs')
const os = require('node:os')
const path = require('node:path')
const manifest = require('../package.json')

const root = path.join(__dirname, '..')
const napi = path.join(root, 'node_modules', '.bin', 'napi')
const run = (cwd, program, ...args) => execFileSync(program, args, { cwd, stdio: 'inherit' })

/** Without the scripts, since `prepare` would build a binary into the root package. */
function releasedManifest() {
  const released = { ...manifest, scripts: undefined, devDependencies: undefined, overrides: undefined }
  const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: repository } = process.env
  // Trusted publishing checks this against the workflow's repository.
  if (repository) released.repository = { type: 'git', url: `git+${server}/${repository}.git` }
  return { ...released, files: manifest.files.filter((file) => !file.endsWith('.node')) }
}

/** Returns the folders of the packages, with the root's last. Fails if a binary is missing. */
function layOut(stage, binaries) {
  const released = releasedManifest()
  for (const file of [...released.files, 'README.md', 'LICENSE']) {
    fs.cpSync(path.join(root, file), path.join(stage, file), { recursive: true })
  }
  fs.writeFileSync(path.join(stage, 'package.json'), JSON.stringify(released, null, 2))
  fs.cpSync(binaries, path.join(stage, 'artifacts'), { recursive: true })
  run(stage, napi, 'create-npm-dirs')
  run(stage, napi, 'artifacts')
  // This adds the optional dependencies. Its own `npm publish` could not ask for a second factor.
  run(stage, napi, 'pre-publish', '--skip-optional-publish', '--no-gh-release')

  const folders = fs.readdirSync(path.join(stage, 'npm')).map((name) => path.join(stage, 'npm', name))
  for (const folder of folders) fs.copyFileSync(path.join(root, 'LICENSE'), path.join(folder, 'LICENSE'))
  return [...folders, stage]
}

/** A package that is published already is passed over, so that a release that stopped halfway can be run again. */
function publish(folder) {
  const { name, version } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'))
  const published = spawnSync('npm', ['view', `${name}@${version}`, 'version'], { encoding: 'utf8' })
  if (published.stdout.trim() === version) console.log(`${name}@${version} is published already`)
  else run(folder, 'npm', 'publish', '--tag', version.includes('-') ? 'next' : 'latest', '--loglevel=warn')
}

if (process.argv.length !== 3) throw new Error('Name the folder that holds the binaries')

fs.rmSync(path.join(root, 'dist'), { recursive: true, force: true })
run(root, 'npm', 'run', '--silent', 'build:js')
const stage = fs.mkdtempSync(path.join(os.tmpdir(), 'memory-cache-rs-release-'))
try {
  layOut(stage, process.argv[2]).forEach(publish)
} finally {
  fs.rmSync(stage, { recursive: true })
}
