import { revalidatePath, revalidateTag } from 'next/cache'

export async function POST(request) {
  const { tag, path } = await request.json()
  if (tag) revalidateTag(tag, { expire: 0 })
  else revalidatePath(path)
  return new Response()
}
