import { readFileSync } from 'node:fs'

export default function Page() {
  return <p>{readFileSync('build-only.txt', 'utf8')}</p>
}
