/** One load of a key, which any number of callers share. docs/contributing/loading.md draws its states. */

import { ABSENT, tagsOf, ttlOf } from '../contract/fetch-options.js'
import type { LocalFetchOptions } from '../contract/fetch-options.js'
import { SmallSet } from '../host/small-set.js'
import { LATE, Limit, TimeoutError } from './deadline.js'
import type { CallDeadline, DeadlineListener } from './deadline.js'
import { LoadTags } from './load-tags.js'
import type { TagIndex } from './load-tags.js'
import type { LoaderQueue, Queued, Run } from './loader-queue.js'
import type { Awaitable, Claim, FollowedEntry, Lease, Reader, Rival } from './source.js'
import { despiteTrouble } from './trouble.js'

export type Outcome<V> =
  /** The value came from the cache, or from this load's loader. */
  | { readonly kind: 'found' | 'loaded'; readonly read: Reader<V> }
  /** The loader of a batch gave nothing for the key. */
  | { readonly kind: 'absent' }
  | { readonly kind: 'failed'; readonly error: unknown }

/** `skip` ends a wait for the cache. `mayStore` is false after that, since the loader is then older than the lease. */
type State<V> =
  | { readonly name: 'claiming'; claim?: Awaitable<Claim<V> | undefined>; skip?: () => void }
  | { readonly name: 'waiting'; readonly rival: Rival; isAnswerOwed: boolean; skip?: () => void }
  | { readonly name: 'tagging'; skip?: () => void }
  | { readonly name: 'queued'; readonly mayStore: boolean }
  | { readonly name: 'loading'; readonly mayStore: boolean; readonly run: Run }
  | { readonly name: 'storing' | 'ended'; readonly outcome: Outcome<V> }

/** One call of `fetch` or `fetchMany`, whose arguments have been checked. */
export interface Call<K, V> {
  readonly options: LocalFetchOptions<V>
  readonly deadline: CallDeadline
  readonly queue: LoaderQueue<K, V>
}

/** A call's wait for one load. */
export interface Waiter<V> {
  readonly options: LocalFetchOptions<V>
  onOutcome(): void
}

/** What a load needs from the handle's other loads. */
export interface LoadHost<K, V, L extends Lease<V>> {
  readonly defaultTtl: number
  readonly tags: TagIndex<K>
  openLease(load: Load<K, V, L>): L
  onOutdated(load: Load<K, V, L>): void
  onEnded(load: Load<K, V, L>, outcome: Outcome<V>): void
  /** For an error that no caller gets. */
  report(error: unknown, key: K): void
}

export class Load<K, V, L extends Lease<V>> implements Queued<K, V>, DeadlineListener {
  readonly key: K
  /** How many loads had started before it. */
  readonly number: number
  /** That of the first caller, whose loader and options apply. */
  readonly call: Call<K, V>
  readonly lease: L
  /** Most loads have none. */
  tags: LoadTags | undefined
  /** For callers who may need the stale value at their deadline. */
  followed: FollowedEntry<V> | undefined
  /** Only a current load takes more callers, and only its result is stored. It never becomes current again. */
  isCurrent = true
  isInBackground = false
  readonly #host: LoadHost<K, V, L>
  readonly #waiters = new SmallSet<Waiter<V>>()
  #state: State<V> = { name: 'claiming' }
  /** The earliest of all its callers', also of those who have left. */
  #deadline: CallDeadline | undefined
  /** The last one seen, which a timeout revokes. */
  #rival: Rival | undefined
  /** What the next step must wait for: late tags before the commit, and then the release before the callers. */
  #pending: Awaitable<unknown>

  constructor(host: LoadHost<K, V, L>, key: K, number: number, call: Call<K, V>) {
    this.#host = host
    this.key = key
    this.number = number
    this.call = call
    this.lease = host.openLease(this)
    call.queue.addUndecided(1)
  }

  get hasEnded(): boolean {
    return this.#state.name === 'ended'
  }

  get isLoaderOnStack(): boolean {
    return this.#state.name === 'loading' && this.#state.run.isOnStack
  }

  /** Known before the waiters hear of it, while the cache stores the result or frees the key. */
  get outcome(): Outcome<V> | undefined {
    return 'outcome' in this.#state ? this.#state.outcome : undefined
  }

  addWaiter(waiter: Waiter<V>): void {
    if (this.#waiters.add(waiter).size === 1) this.#holdProcess(true)
    if (this.hasEnded) waiter.onOutcome()
  }

  removeWaiter(waiter: Waiter<V>): void {
    if (!this.#waiters.delete(waiter) || this.#waiters.size > 0) return
    this.#holdProcess(false)
    this.followed?.stop()
    this.followed = undefined
  }

  limitTo(deadline: CallDeadline): void {
    if (this.outcome === undefined && deadline.at < (this.#deadline?.at ?? Infinity))
      this.#setDeadline(deadline)
  }

  /** Whether a caller who comes now may share the outcome. A load that only waits has read nothing outdated. */
  isValid(): Awaitable<boolean | undefined> {
    return this.#state.name === 'waiting' || this.#despiteTrouble(() => this.lease.isValid())
  }

  /** For a refresh that joins now: tells whether the outcome is newer than what the cache holds at this moment. */
  newnessTest(): (outcome: Outcome<V>) => Promise<boolean | undefined> {
    const state = this.#state
    const isRivalRunning = this.#despiteTrouble(async () => {
      if (state.name === 'waiting') return state.rival.isRunning()
      const claim = state.name === 'claiming' ? await state.claim : undefined
      return claim?.kind === 'busy' && claim.rival.isRunning()
    })
    return async ({ kind }) => (kind === 'found' ? isRivalRunning : state.name !== 'storing')
  }

  /** Whether it is too late for the result to take these tags, or one may have been deleted since the load began. */
  isTooOldFor(tags: readonly string[]): boolean {
    const added = this.#unleased(tags)
    if (added.length === 0 || this.#isBeforeGrant()) return false
    if (this.#state.name === 'storing' || this.#wasDeletedHere(added)) return true
    return this.#despiteTrouble(() => this.lease.wasAnyDeleted?.(added) ?? false) !== false
  }

  /** A result that would lack one of its tags is not stored. */
  addTags(tags: readonly string[]): void {
    const added = this.#unleased(tags)
    if (added.length === 0) return
    const { own, leased } = this.#watch(added)
    for (const tag of added) for (const set of [own, leased]) set.add(tag)
    if (this.#isBeforeGrant()) return
    const check = (wasDeleted: boolean | undefined): void => void (wasDeleted !== false && this.invalidate())
    const adding = this.#despiteTrouble(() => this.lease.addLateTags?.(added) ?? false)
    if (adding instanceof Promise)
      this.#pending = Promise.all([this.#pending, adding.then(check)]).then(() => {})
    else check(adding)
  }

  /** Those who already wait still get the result. */
  invalidate(): void {
    this.followed?.onChange()
    if (this.#state.name !== 'waiting') this.#outdate()
  }

  /** Lets the loader run without the answer that the cache owes. */
  skipCache(): void {
    if ('skip' in this.#state) this.#state.skip?.()
  }

  /** The first timeout to pass fails the load, unless the loader has answered. */
  timeOut({ timeout }: CallDeadline): Outcome<V> {
    if (this.#state.name === 'loading') this.#state.run.deliverRest?.()
    if (this.outcome !== undefined) return this.outcome
    // The rival may be stuck, and unable to free the key itself.
    void this.#despiteTrouble(() => this.#rival?.revoke())
    this.onFailure(new TimeoutError(this.key, timeout))
    this.#tellWaiters()
    return this.outcome!
  }

  /** Called when a caller takes a stale value in place of the outcome, so that `onError` hears of a failure. */
  moveToBackground(): void {
    if (this.isInBackground) return
    this.isInBackground = true
    if (this.outcome?.kind === 'failed') this.#host.report(this.outcome.error, this.key)
  }

  /** Finds a value, or else queues for the loader, with the lease if it can be had. */
  async start(): Promise<void> {
    try {
      for (let [passOver, hasWaited] = [this.call.options.refresh ?? false, false]; ;) {
        const claiming = this.#despiteTrouble(() => this.lease.claim(passOver))
        if (!this.hasEnded) this.#enter({ name: 'claiming', claim: claiming })
        const claim = claiming instanceof Promise ? await this.#unlessSkipped(claiming) : claiming
        if (this.hasEnded) return
        if (claim === LATE) return this.#queue(false)
        if (claim?.kind === 'found') return this.#end(claim)
        if (claim === undefined || !this.isCurrent) return this.#queue(true)

        passOver = claim.kind === 'unreadable'
        if (claim.kind === 'unreadable') {
          this.#host.report(claim.error, this.key)
        } else if (claim.kind === 'granted') {
          const tagging = this.#tagLease(claim.oldTags)
          return this.#queue(!(tagging instanceof Promise) || (await this.#unlessSkipped(tagging)) !== LATE)
        } else if (hasWaited && !claim.isTakeover) {
          // The awaited load stored nothing. If each waiter now waited for the next, they would load in a row.
          this.#rival = undefined
          this.#outdate()
          return this.#waiters.size > 0 ? this.#queue(true) : this.#end({ kind: 'absent' })
        } else {
          hasWaited = true
          this.#enter({ name: 'waiting', rival: (this.#rival = claim.rival), isAnswerOwed: false })
          claim.rival.holdProcess(this.#waiters.size > 0)
          if ((await this.#unlessSkipped(claim.rival.wait())) === LATE) return this.#queue(false)
          if (this.hasEnded) return
          this.#enter({ name: 'claiming' })
        }
      }
    } catch (error) {
      this.onFailure(error)
    }
  }

  onRun(run: Run): void {
    const state = this.#state
    if (state.name === 'queued') this.#enter({ name: 'loading', mayStore: state.mayStore, run })
  }

  onValue(value: V | typeof ABSENT): Awaitable<void> {
    if (this.#state.name !== 'loading') return
    if (!this.#state.mayStore) this.#outdate()
    try {
      return value === ABSENT ? this.#commit({ kind: 'absent' }, 0, []) : this.#store(value)
    } catch (error) {
      this.onFailure(error)
    }
  }

  onFailure(error: unknown): void {
    if (this.outcome !== undefined) return
    if (this.#state.name === 'loading') this.#state.run.countFailure()
    const isUnseen = this.isInBackground
    this.#end({ kind: 'failed', error })
    if (isUnseen) this.#host.report(error, this.key)
  }

  onLimit(limit: Limit): void {
    const state = this.#state
    if (limit === Limit.Timeout) this.timeOut(this.#deadline!)
    if (limit !== Limit.Cache || this.#waiters.size === 0) return
    if (state.name !== 'waiting' || state.isAnswerOwed) return this.skipCache()
    // A cache that has stalled is as silent as one whose rival is slow, so it is asked something.
    state.isAnswerOwed = true
    const onAnswer = (): void => void (state.isAnswerOwed = false)
    Promise.resolve(state.rival.isRunning()).then(onAnswer, onAnswer)
  }

  #unlessSkipped<T extends Claim<V> | undefined | void>(work: Promise<T>): Promise<T | typeof LATE> {
    return new Promise((resolve, reject) => {
      work.then(resolve, reject)
      Object.assign(this.#state, {
        skip: () => {
          resolve(LATE)
          work.then(
            (answer) => this.#onLateAnswer(answer),
            () => {},
          )
        },
      })
    })
  }

  /** The cache works again, so later callers can do better than to join a load that no deletion would reach. */
  #onLateAnswer(answer: Claim<V> | undefined | void): void {
    if (answer?.kind === 'busy') this.#rival = answer.rival
    if (answer?.kind === 'found' && this.outcome === undefined) this.#end(answer)
    else if (answer !== undefined || this.#rival !== undefined) this.#outdate()
  }

  #tagLease(oldTags: readonly string[] = []): Awaitable<void> {
    this.#enter({ name: 'tagging' })
    this.#rival = undefined
    if (oldTags.length > 0) this.#watch(oldTags)
    const expectsMore = this.#tagFunctions().size > 0
    if (!expectsMore && !this.tags?.own.size) return
    const [own, leased] = [this.tags?.own.size ?? 0, [...(this.tags?.leased ?? [])]]
    return this.#despiteTrouble(
      () => this.lease.addTags?.(leased, expectsMore || own > leased.length),
      () => this.#outdate(),
    )
  }

  #queue(mayStore: boolean): void {
    if (this.outcome !== undefined) return
    this.#enter({ name: 'queued', mayStore })
    this.call.queue.add(this, !mayStore)
  }

  #store(value: V): Awaitable<void> {
    const { readBack, isEmpty } = this.lease.prepare(value)
    const { ttl: wanted = this.#host.defaultTtl } = this.call.options
    const ttl = this.isCurrent && !isEmpty ? ttlOf(wanted, value, this.key) : 0
    const tags = ttl > 0 ? [...this.#tagFunctions()].flatMap((each) => tagsOf(each, value, this.key)) : []
    const read = this.#despiteTrouble(readBack, () => this.#outdate()) as Reader<V> | undefined
    return this.#commit({ kind: 'loaded', read: read ?? (() => value) }, ttl, tags)
  }

  /** The serializer, or a `ttl` or `tags` function, may have written this key, which outdates the load. */
  #commit(outcome: Outcome<V>, ttl: number, resultTags: readonly string[]): Awaitable<void> {
    if (this.hasEnded) return
    if (this.#wasDeletedHere(resultTags)) this.#outdate()
    if (this.isCurrent && ttl > 0) this.addTags([...(this.tags?.own ?? []), ...resultTags])
    this.#enter({ name: 'storing', outcome })
    const { sliding, keepTtl } = this.call.options
    const options = { ttl, sliding, keepTtl, tags: this.tags && [...this.tags.own] }
    const commit = () => (this.isCurrent ? this.#despiteTrouble(() => this.lease.commit(options)) : undefined)
    const stored = this.#pending instanceof Promise ? this.#pending.then(commit) : commit()
    return stored instanceof Promise ? stored.then(() => this.#end(outcome)) : this.#end(outcome)
  }

  #end(outcome: Outcome<V>): void {
    this.#enter({ name: 'ended', outcome })
    this.#host.onEnded(this, outcome)
    this.#outdate()
    // So that a caller who goes on finds the key free.
    if (this.#pending instanceof Promise) void this.#pending.then(() => this.#tellWaiters())
    else this.#tellWaiters()
  }

  #outdate(): void {
    if (!this.isCurrent) return
    this.isCurrent = false
    this.#host.onOutdated(this)
    this.#pending = this.#despiteTrouble(() => this.lease.release())
  }

  #enter(next: State<V>): void {
    const [was, is] = [isUndecided(this.#state), isUndecided(next)]
    this.#state = next
    if (was !== is) this.call.queue.addUndecided(is ? 1 : -1)
    if ('outcome' in next) this.#setDeadline(undefined)
  }

  #tellWaiters(): void {
    for (const waiter of this.#waiters.members()) waiter.onOutcome()
  }

  #setDeadline(deadline: CallDeadline | undefined): void {
    if (this.#waiters.size > 0) {
      deadline?.addWaiting(1)
      this.#deadline?.addWaiting(-1)
    }
    this.#deadline?.unlisten(this)
    this.#deadline = deadline
    deadline?.listen(this)
  }

  /** Only while a caller waits does a timeout, or the wait for a rival, hold the process open. */
  #holdProcess(holds: boolean): void {
    this.#deadline?.addWaiting(holds ? 1 : -1)
    this.#rival?.holdProcess(holds)
  }

  /** A later caller's function goes when that caller does, or the load would keep one for each who ever came. */
  #tagFunctions(): Set<(value: V) => readonly string[]> {
    const functions = new Set<(value: V) => readonly string[]>()
    for (const { options } of [this.call, ...this.#waiters.members()])
      if (typeof options.tags === 'function') functions.add(options.tags)
    return functions
  }

  #isBeforeGrant(): boolean {
    return this.#state.name === 'claiming' || this.#state.name === 'waiting'
  }

  #unleased(tags: readonly string[]): string[] {
    return tags.filter((tag) => !this.tags?.leased.has(tag))
  }

  #wasDeletedHere(tags: readonly string[]): boolean {
    return tags.some(
      (tag) => !this.tags?.watched.has(tag) && this.#host.tags.wasDeletedSince(this.number, tag),
    )
  }

  #watch(added: readonly string[]): LoadTags {
    this.#host.tags.watch(this.key, (this.tags ??= new LoadTags()), added)
    return this.tags
  }

  /** Trouble in the cache is reported, and fails no load. */
  #despiteTrouble<T>(work: () => Awaitable<T>, onTrouble?: () => void): Awaitable<T | undefined> {
    return despiteTrouble(work, (error) => {
      onTrouble?.()
      this.#host.report(error, this.key)
    })
  }
}

function isUndecided({ name }: State<unknown>): boolean {
  return name === 'claiming' || name === 'tagging'
}
