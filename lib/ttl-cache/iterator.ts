const ITERATOR_PROTOTYPE = Object.getPrototypeOf(Object.getPrototypeOf([].keys())) as object

/** Like the iterator of a `Map`, and unlike a generator, it goes on after a `break` or an error. */
export function iteratorOf<T>(next: () => IteratorResult<T, undefined>): IterableIterator<T> {
  return Object.assign(Object.create(ITERATOR_PROTOTYPE) as IterableIterator<T>, { next })
}
