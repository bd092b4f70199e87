import { readFileSync } from 'node:fs'

export const getStaticProps = () => ({ props: { text: readFileSync('build-only.txt', 'utf8') } })

export default function Page({ text }) {
  return <p>{text}</p>
}
