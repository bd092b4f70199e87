/** Takes the place of `node.ts` in a browser bundle, by the `browser` field of package.json. */

export const node = undefined
