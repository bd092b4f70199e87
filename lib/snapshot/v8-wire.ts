/**
 * Takes a stream of V8's serializer apart, and writes any of its values as a stream of their own.
 * V8 itself cannot go on after a value that it fails to read, and later values may refer to objects in it.
 *
 * A stream is a header and a row of tokens, each a tag byte and a body. Objects are numbered as they
 * start, and one that comes again is a reference to its number. Nothing here is recursive, because a
 * value may be unreadable for its depth.
 */

const HEADER_SIZE = 2

const tag = (character: string): number => character.charCodeAt(0)
const PADDING = 0
const REFERENCE = tag('^')
const ERROR = tag('r')
const CAUSE = tag('c')
const END_OF_ERROR = tag('.')

type Role = 'primitive' | 'object' | 'opens' | 'closes' | 'cause'

/**
 * A letter for each part of the body: `n` is a varint, `8` eight bytes, `b` a size and that many bytes,
 * `r` the same with a maximum in between, `i` a bigint, and `s` a whole string token.
 */
interface Shape {
  readonly role: Role
  readonly body: string
}

function shapesByTag(rows: [tags: string, role: Role, body: string][]): (Shape | undefined)[] {
  const shapes = Array<Shape | undefined>(256).fill(undefined)
  for (const [tags, role, body] of rows) for (const character of tags) shapes[tag(character)] = { role, body }
  return shapes
}

const VALUE_SHAPES = shapesByTag([
  ['\0-_0TF', 'primitive', ''], // padding, a hole, undefined, null, true, false
  ['IU^', 'primitive', 'n'], // two kinds of integer, a reference
  ['N', 'primitive', '8'], // a double
  ['Z', 'primitive', 'i'], // a bigint
  ['S"c', 'primitive', 'b'], // a string in UTF-8, Latin-1 or UTF-16
  ['yx', 'object', ''], // a boxed true or false
  ['Dn', 'object', '8'], // a Date, a boxed number
  ['z', 'object', 'i'], // a boxed bigint
  ['s', 'object', 's'], // a boxed string
  ['R', 'object', 'sn'], // a RegExp and its flags
  ['B', 'object', 'b'], // an ArrayBuffer
  ['~', 'object', 'r'], // a resizable one
  ['\\', 'object', 'nb'], // Node's own form of a Buffer, typed array or DataView
  ["o;'r", 'opens', ''], // an object, Map, Set or Error
  ['Aa', 'opens', 'n'], // a dense or sparse array
  ['{:,', 'closes', 'n'], // an object, Map or Set
  ['$@', 'closes', 'nn'], // an array
])

/** Directly inside an Error, tags have other meanings. */
const ERROR_SHAPES = shapesByTag([
  ['ERFSTU', 'primitive', ''], // its class
  ['ms', 'primitive', 's'], // its message or stack
  ['c', 'cause', ''], // one value follows
  ['.', 'closes', ''],
])

/** A token, and those inside it. A reference is replaced by the object that it names. */
export interface Item {
  readonly token: Buffer
  readonly role: Role
  readonly inside: Item[]
}

class Scanner {
  at = HEADER_SIZE
  readonly #stream: Buffer

  constructor(stream: Buffer) {
    this.#stream = stream
  }

  /** Passes one token. Returns nothing at the end, or for a token that is unknown or cut short. */
  next(shapes: (Shape | undefined)[]): Role | undefined {
    const shape = this.at < this.#stream.length ? shapes[this.#stream[this.at]!] : undefined
    if (shape === undefined) return undefined
    this.at++
    for (let part = 0; part < shape.body.length; part++) this.#skip(shape.body[part]!)
    return this.at <= this.#stream.length ? shape.role : undefined
  }

  varint(): number {
    let value = 0
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = this.#stream[this.at++] ?? 0
      value += (byte & 0x7f) * scale
    }
    return value
  }

  #skip(part: string): void {
    if (part === 's') while (this.#stream[this.at++] === PADDING);
    const size = part === '8' ? 8 : this.varint()
    if (part === 'r') this.varint()
    // The lowest bit of a bigint's size is its sign.
    if (part !== 'n') this.at += part === 'i' ? Math.floor(size / 2) : size
  }
}

/** Whether the stream has no Error, and no tag of a later V8, past which `takeApart` could not read. */
export function isPlain(stream: Buffer): boolean {
  const scanner = new Scanner(stream)
  while (stream[scanner.at] !== ERROR && scanner.next(VALUE_SHAPES) !== undefined);
  return scanner.at === stream.length
}

/** The stream's values, up to the first that has an unknown tag or is cut short. */
export function takeApart(stream: Buffer): Item[] {
  const scanner = new Scanner(stream)
  const values: Item[] = []
  const objects: Item[] = []
  const open: Item[] = []
  for (;;) {
    const start = scanner.at
    const parent = open.at(-1)
    const role = scanner.next(parent?.token[0] === ERROR ? ERROR_SHAPES : VALUE_SHAPES)
    if (role === undefined) break
    if (stream[start] === PADDING) continue

    const token = stream.subarray(start, scanner.at)
    const isReference = token[0] === REFERENCE
    const item = isReference ? objects[numberIn(stream, start)] : { token, role, inside: [] }
    if (item === undefined) break
    ;(parent?.inside ?? values).push(item)
    if (role === 'object' || role === 'opens') objects.push(item)
    if (role === 'closes' || parent?.role === 'cause') open.pop()
    if (role === 'opens' || role === 'cause') open.push(item)
    if (token[0] === END_OF_ERROR) moveCauseLast(parent!)
  }
  return open.length > 0 ? values.slice(0, -1) : values
}

function numberIn(stream: Buffer, reference: number): number {
  const scanner = new Scanner(stream)
  scanner.at = reference + 1
  return scanner.varint()
}

/** Node 20 writes an Error's cause before its stack, and reads either order. Node 22 needs the cause last. */
function moveCauseLast({ inside }: Item): void {
  const at = inside.findIndex(({ token }) => token[0] === CAUSE)
  if (at >= 0) inside.splice(-1, 0, ...inside.splice(at, 1))
}

/** A stream with the header of `original` and only these values. */
export function putTogether(original: Buffer, values: readonly Item[]): Buffer {
  const tokens: Uint8Array[] = [original.subarray(0, HEADER_SIZE)]
  const numbers = new Map<Item, number>()
  const waiting = values.toReversed()
  for (let item; (item = waiting.pop()) !== undefined;) {
    const number = numbers.get(item)
    tokens.push(number === undefined ? item.token : referenceTo(number))
    if (number !== undefined) continue
    if (item.role === 'object' || item.role === 'opens') numbers.set(item, numbers.size)
    for (const inner of item.inside.toReversed()) waiting.push(inner)
  }
  return Buffer.concat(tokens)
}

function referenceTo(number: number): Uint8Array {
  const bytes = [REFERENCE]
  for (; number >= 0x80; number >>>= 7) bytes.push((number & 0x7f) | 0x80)
  return Uint8Array.of(...bytes, number)
}
