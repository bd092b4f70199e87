import fs from 'node:fs'
import path from 'node:path'
import { nodeFileTrace } from '@vercel/nft'
import { folderWith } from './sandbox.mjs'

/** A new folder with only the files that Vercel's tracer finds from `entry`. */
export async function deployTraced(base, entry) {
  const { fileList } = await nodeFileTrace([path.join(base, entry)], { base })
  const deployed = folderWith()
  for (const file of fileList) {
    const [from, to] = [base, deployed].map((folder) => path.join(folder, file))
    fs.mkdirSync(path.dirname(to), { recursive: true })
    if (fs.lstatSync(from).isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(from), to)
    else fs.copyFileSync(from, to)
  }
  return deployed
}
