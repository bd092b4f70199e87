/**
 * Makes `name in instance` false for these members of a class, which work as before.
 *
 * Only a proxy can do that. It goes behind the prototype and holds just the hidden members, so
 * instances are ordinary objects and their other members cost no more.
 */
export function hideFromInOperator<T extends object>(prototype: T, names: readonly (keyof T)[]): void {
  const hidden: object = Object.create(Object.getPrototypeOf(prototype))
  for (const name of names) {
    Object.defineProperty(hidden, name, Object.getOwnPropertyDescriptor(prototype, name)!)
    delete prototype[name]
  }
  const has = (target: object, name: PropertyKey): boolean => !Object.hasOwn(target, name) && name in target
  Object.setPrototypeOf(prototype, new Proxy(hidden, { has }))
}
