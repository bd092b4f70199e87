/** The value that `fixtures/values-1.hex` holds. Neither may change. */
export function everyTag() {
  const row = { id: 7, name: 'Adé', roles: ['a', 'b'] }
  const views = [Buffer, Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array]
  const errors = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError]
  return [
    [undefined, null, false, true, 63, 300, -300, -0, 0.1, 2n ** 70n, -5n],
    ['', 'é'.repeat(128), '€\ud800'],
    [row, { ...row, id: 8 }, row, { ['k'.repeat(255)]: 1 }],
    Array(32).fill(1),
    Object.assign(Array(3), { 1: 'one', extra: true }),
    [new Date(1e12), /a+/giu, new Map([[1, row]]), new Set('ab'), Object('boxed')],
    errors.map((Type) => Object.assign(new Type('message'), { stack: 'stack' })),
    Object.assign(new Error(undefined, { cause: row }), { stack: undefined }),
    [
      Uint8Array.of(1, 2).buffer,
      new ArrayBuffer(1, { maxByteLength: 200 }),
      new DataView(new ArrayBuffer(1)),
    ],
    [...views, Uint32Array, Float32Array, Float64Array].map((Type) => Type.of(1, 2)),
    [BigInt64Array.of(-1n), BigUint64Array.of(1n)],
  ]
}
