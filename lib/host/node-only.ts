/** Takes the place of the classes that need Node in a browser bundle, by the `browser` field of package.json. */

function refuse(feature: string): never {
  throw new Error(`${feature} needs Node or Bun, and cannot run in a bundle for browsers or edge runtimes`)
}

export class SharedCache {
  constructor() {
    refuse('SharedCache')
  }
}

export class ClusterCache {
  constructor() {
    refuse('ClusterCache')
  }

  static remove(): never {
    refuse('ClusterCache')
  }
}

export class RedisCache {
  static async connect(): Promise<never> {
    refuse('RedisCache')
  }
}
