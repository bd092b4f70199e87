import { revalidateTag, unstable_cache } from 'next/cache'

export const runtime = 'edge'

const readId = unstable_cache(async () => crypto.randomUUID(), ['id'], { tags: ['id'] })

export async function GET() {
  return new Response(`<p>${await readId()}</p>`)
}

export function POST() {
  revalidateTag('id', { expire: 0 })
  return new Response()
}
