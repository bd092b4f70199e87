'use strict'

// node scripts/test.js [rust | native | portable | keyv | slow]...
// Runs those groups of tests, or all but the last. It shows the output only of a suite that fails, and ends with a summary.

const { exec } = require('node:child_process')
const path = require('node:path')
const { stripVTControlCharacters } = require('node:util')

/** AVA runs one file at a time when its tests are serial, so a second core needs a second suite. */
const AT_ONCE = 2

/** How each runner words its totals. */
const TOTALS = {
  cargo: /^test result:.*/gm,
  ava: /^ {2}\d+ tests? (passed|failed|skipped)$/gm,
  mocha: /^ {2}\d+ (passing|failing|pending)/gm,
  jest: /^Tests:.*/gm,
  vitest: /^ +Tests {2}.*/gm,
}
const OUTCOMES = { passed: 'passed|passing', failed: 'failed|failing', skipped: 'skipped|pending|ignored' }

/** Every process of a suite inherits the engine, and with `native` it fails instead of falling back. */
const onEngine = (engine) => [
  { title: `Our tests, ${engine} engine`, command: 'ava', runner: 'ava', engine },
  {
    title: `memory-cache's tests, ${engine} engine`,
    command: 'npm run test:original',
    runner: 'mocha',
    engine,
  },
  { title: `Under Jest, ${engine} engine`, command: 'npm run test:jest', runner: 'jest', engine },
]

const GROUPS = {
  rust: [{ title: 'Rust', command: 'cargo test --locked', runner: 'cargo' }],
  native: onEngine('native'),
  portable: onEngine('portable'),
  keyv: [
    { title: "Keyv's compliance tests", command: 'npm run test:keyv', runner: 'vitest', engine: 'native' },
  ],
  slow: [{ title: 'Slow tests', command: 'ava', runner: 'ava', engine: 'native', env: { SLOW_TESTS: '1' } }],
}

async function run({ title, command, runner, engine, env }) {
  console.log(`Running: ${title}`)
  const options = {
    cwd: path.join(__dirname, '..'),
    env: { ...process.env, MEMORY_CACHE_RS_ENGINE: engine, ...env },
    maxBuffer: Infinity,
  }
  const { error, stdout } = await new Promise((resolve) => {
    exec(`${command} 2>&1`, options, (error, stdout) => resolve({ error, stdout })).stdin.end()
  })
  const totals = stripVTControlCharacters(stdout).match(TOTALS[runner])?.join('\n') ?? ''
  const counts = countsBy((words) =>
    Array.from(totals.matchAll(new RegExp(`(\\d+) (?:tests? )?(?:${words})`, 'g')), ([, count]) =>
      Number(count),
    ),
  )
  // A crash, or a suite that ran nothing, has no failed test to count.
  if (error || counts.passed === 0) {
    counts.failed ||= 1
    console.log(stdout)
  }
  return { title, counts }
}

function countsBy(numbersFor) {
  const sum = (numbers) => numbers.reduce((total, number) => total + number, 0)
  return Object.fromEntries(
    Object.entries(OUTCOMES).map(([name, words]) => [name, sum(numbersFor(words, name))]),
  )
}

const describe = ({ passed, failed, skipped }) => `${passed} passed, ${failed} failed, ${skipped} skipped`

const chosen =
  process.argv.length > 2 ? process.argv.slice(2) : Object.keys(GROUPS).filter((name) => name !== 'slow')
const unknown = chosen.find((name) => !Object.hasOwn(GROUPS, name))
if (unknown !== undefined) {
  console.error(`There is no group ${unknown}. The groups are: ${Object.keys(GROUPS).join(', ')}`)
  process.exit(2)
}

async function runAll(suites) {
  const [results, waiting] = [[], suites.entries()]
  const runWaiting = async () => {
    for (const [at, suite] of waiting) results[at] = await run(suite)
  }
  await Promise.all(Array.from({ length: AT_ONCE }, runWaiting))

  const total = countsBy((_, name) => results.map(({ counts }) => counts[name]))
  console.log('')
  for (const { title, counts } of results) console.log(`${title.padEnd(40)} ${describe(counts)}`)
  console.log(`\n${describe(total)}`)
  process.exitCode = total.failed > 0 ? 1 : 0
}

void runAll(chosen.flatMap((name) => GROUPS[name]))
