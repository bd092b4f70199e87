import type { Supervisor } from './adapter.js'

interface Subscription {
  dispose(): void
}

/** The `credentialsProvider` of the `redis` package. It has one of the two methods. */
export interface CredentialsProvider {
  readonly type: string
  credentials?(): Promise<unknown>
  subscribe?(listener: unknown): Promise<[credentials: unknown, Subscription]>
  onReAuthenticationError?(error: Error): void
}

/**
 * The user's provider, for a client of the cache's own. Its subscriptions end with that client, which
 * itself misses one that is still pending, and in some versions any whose socket has failed.
 */
export function supervisedProvider(
  provider: CredentialsProvider | undefined,
  supervisor: Supervisor,
): CredentialsProvider | undefined {
  if (provider === undefined) return undefined
  const { signal } = supervisor

  async function subscribe(listener: unknown): Promise<[unknown, Subscription]> {
    const [credentials, subscription] = await provider!.subscribe!(listener)
    let isDisposed = false
    const dispose = (): void => {
      if (isDisposed) return
      isDisposed = true
      subscription.dispose()
    }
    if (signal.aborted) dispose()
    else signal.addEventListener('abort', dispose)
    return [credentials, { dispose }]
  }

  return {
    type: provider.type,
    credentials: () => supervisor.waitForCredentials(provider.credentials!()),
    subscribe: (listener) => supervisor.waitForCredentials(subscribe(listener)),
    onReAuthenticationError: (error) => provider.onReAuthenticationError?.(error),
  }
}
