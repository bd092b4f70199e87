/** One `exit` listener for all instances, and none while no instance needs it. */

const tasks = new Set<() => void>()

function runTasks(): void {
  for (const task of Array.from(tasks)) task()
}

export function runAtExit(task: () => void, isWanted: boolean): void {
  if (isWanted === tasks.has(task)) return
  if (isWanted) {
    if (tasks.add(task).size === 1) process.on('exit', runTasks)
  } else {
    tasks.delete(task)
    if (tasks.size === 0) process.off('exit', runTasks)
  }
}
