/** Takes the place of `host-node.ts` in a browser bundle, by the `browser` field of package.json. */

export const node = undefined
