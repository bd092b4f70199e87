import { readFile } from 'node:fs/promises'
import { unstable_cache } from 'next/cache'

const readPrice = unstable_cache(() => readFile('price.txt', 'utf8'), ['price'], { tags: ['prices'] })

export const generateStaticParams = () => [{ name: 'built' }]

export default async function Page() {
  return <p>{`${await readPrice()} by ${process.pid}`}</p>
}
