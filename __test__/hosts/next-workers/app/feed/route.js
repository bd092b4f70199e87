import { readFileSync } from 'node:fs'

export const dynamic = 'force-static'

export function GET() {
  return new Response(`<p>${readFileSync('build-only.txt', 'utf8')}</p>`)
}
