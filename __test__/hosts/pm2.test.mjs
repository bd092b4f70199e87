import { execFile } from 'node:child_process'
import path from 'node:path'
import { promisify } from 'node:util'
import test from 'ava'
import { app, folderWith, hostTool } from './sandbox.mjs'
import { freePort } from './server.mjs'

/** With these, and with no keys inherited from the environment, pm2 contacts nothing. */
const OFFLINE = {
  // Skips the version check of its first start.
  PM2_DISCRETE_MODE: 'true',
  // Skips the daily one.
  PM2_DISABLE_VERSION_CHECK: 'true',
  // Starts no monitoring agent.
  PM2_NO_INTERACTION: 'true',
}

test('under pm2 in cluster mode, the cache stays warm and exact through a reload', async (t) => {
  const [home, port] = [folderWith(), await freePort()]
  const env = { PORT: port, CACHE_DIRECTORY: folderWith() }
  const server = { name: 'server', script: path.join(app, 'pm2-server.js'), env, pmx: false, vizion: false }
  const apps = [{ ...server, exec_mode: 'cluster', instances: 2, wait_ready: true, listen_timeout: 60_000 }]
  const options = {
    env: { ...OFFLINE, PATH: process.env.PATH, HOME: home, PM2_HOME: home },
    timeout: 120_000,
  }
  const pm2 = (...args) => promisify(execFile)(process.execPath, [hostTool('pm2/bin/pm2'), ...args], options)
  t.teardown(() => pm2('kill'))

  const answers = []
  const ask = async (times) => {
    for (let at = 0; at < times; at++) answers.push(await (await fetch(`http://127.0.0.1:${port}/`)).json())
    return new Set(answers.slice(-times).map(({ pid }) => pid))
  }
  await pm2('start', path.join(folderWith({ 'apps.json': { apps } }), 'apps.json'))
  const before = await ask(10)
  const reload = { isDone: false }
  const reloaded = pm2('reload', 'server').finally(() => (reload.isDone = true))
  while (!reload.isDone) await ask(1)
  await reloaded
  const after = await ask(10)

  t.deepEqual([before.size, after.size, new Set([...before, ...after]).size], [2, 2, 4])
  t.true(answers.every(({ count }, at) => count === at + 1))
  t.true(answers.every(({ loadedBy }) => loadedBy === answers[0].pid))
})
