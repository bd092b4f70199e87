import type { Parts } from './parts.js'
import { isOwnKey, isOwnName } from './stored/names.js'

/**
 * Deletes the keys that start with `prefix`, and counts the live entries. With no `prefix` it deletes the
 * cache's own keys too, and counts nothing.
 *
 * A scan may take long, and the handle's later calls do not wait for it. The first command for a key
 * deletes that key ahead of itself, and the scan then passes over it.
 */
export async function sweep({ keys, tags }: Parts, prefix?: string): Promise<number> {
  const isClear = prefix === undefined
  const passedOver = new Set<string>()
  const early: Promise<void>[] = []
  let count = 0

  const remove = async (name: Buffer): Promise<void> => {
    if (isClear) await keys.deleteName(name)
    else if (await tags.isLive(await keys.takeHeadOf(name))) count++
  }

  const removeEarly = (key: string): void => {
    if (passedOver.has(key) || !(isClear || (key.startsWith(prefix) && !isOwnKey(key)))) return
    passedOver.add(key)
    const removal = remove(keys.names.nameOf(key))
    // It is awaited only after the scan.
    removal.catch(() => {})
    early.push(removal)
  }

  const isDue = (name: Buffer): boolean =>
    (isClear || !isOwnName(name)) && !passedOver.has(keys.names.keyOf(name))

  keys.beforeCommand.add(removeEarly)
  try {
    await keys.scan(prefix ?? '', (names) => Promise.all(names.filter(isDue).map(remove)))
  } finally {
    keys.beforeCommand.delete(removeEarly)
  }
  await Promise.all(early)
  return count
}
