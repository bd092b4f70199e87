import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'

export const root = fileURLToPath(new URL('../..', import.meta.url))

/** Runs Node in the project's root, where `require('memory-cache-rs')` works. A hang ends as `signal: 'SIGKILL'`. */
export function runNode(args, options = {}) {
  return new Promise((resolve) => {
    const settings = { cwd: root, timeout: 60_000, killSignal: 'SIGKILL', ...options }
    const child = execFile(process.execPath, args, settings, (_, stdout, stderr) =>
      resolve({ code: child.exitCode, signal: child.signalCode, stdout, stderr }),
    )
  })
}

/** Runs a function, which can use nothing from outside itself, as a CommonJS script in a new process. */
export function runScript(script, { flags = [], ...options } = {}) {
  return runNode([...flags, '--eval', `(${script})()`], options)
}

/** The lines that a script prints. It must exit by itself, with code 0. */
export async function outputOf(script, options) {
  const { code, signal, stdout, stderr } = await runScript(script, options)
  if (code !== 0) throw new Error(`The script ended with ${signal ?? code}:\n${stdout}${stderr}`)
  return stdout.split('\n').slice(0, -1)
}
