import cache from 'memory-cache'

cache.put('title', 'hello')

// With `cacheComponents`, the build fails if this reads the clock.
export default function Page() {
  return <p>{cache.get('title')}</p>
}
