import test from 'ava'
import { app, devTool, hostTool, node, tourOn } from './sandbox.mjs'

const env = { TOUR: JSON.stringify(tourOn('native', { contexts: false })), NO_COLOR: '1' }

for (const [name, testEnvironment] of [
  ['node', 'node'],
  ['jsdom', hostTool('jest-environment-jsdom')],
]) {
  test.serial(`Jest in its ${name} environment, with no open handle`, async (t) => {
    const config = {
      rootDir: app,
      roots: ['jest'],
      testEnvironment,
      transform: {},
      cacheDirectory: `${app}/.jest`,
    }
    const args = ['--config', JSON.stringify(config), '--detectOpenHandles', '--json']
    const { stdout, stderr } = await node([devTool('jest/bin/jest.js'), ...args], { env })
    t.like(JSON.parse(stdout), { numPassedTests: 8, numTotalTests: 8 })
    t.deepEqual(JSON.parse(stdout).openHandles, [])
    t.notRegex(stderr, /open handle|Warning/)
  })
}

for (const pool of ['forks', 'threads', 'vmThreads']) {
  test.serial(`Vitest in ${pool}`, async (t) => {
    const args = ['run', '--dir', 'vitest', '--globals', '--pool', pool, '--reporter', 'json']
    const { stdout } = await node([devTool('vitest/vitest.mjs'), ...args], { env })
    t.like(JSON.parse(stdout), { numPassedTests: 4, numTotalTests: 4 })
  })
}
