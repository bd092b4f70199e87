import { SetsByKey } from '../host/sets-by-key.js'

/** Gets the key that has changed, or null if any may have. */
export type Watcher = (key: string | null) => void

/** Passes Redis's announcements to those who wait for them. A watcher may add or delete others. */
export class Watchers extends SetsByKey<string, Watcher> {
  notify(key: string | null): void {
    for (const watcher of key === null ? this.allMembers() : this.membersOf(key)) watcher(key)
  }
}
