// An export that has been through an editor, a shell or a download.

import test from 'ava'
import { Cache } from 'memory-cache-rs'
import { nativeTest } from '../helpers/engine.mjs'

const RECORDS = { café: { value: ['Zoë “€” 😀', 'a\r\nb', '\uFEFF\uFFFD'], expire: 'NaN' } }
const CLEAN = JSON.stringify(RECORDS)

const utf16be = (text) => Buffer.from(text, 'utf16le').swap16()
const utf32le = (text) => new Uint8Array(Uint32Array.from(text, (letter) => letter.codePointAt(0)).buffer)

function refuses(t, json, message) {
  const cache = new Cache()
  t.throws(() => cache.importJson(json), { instanceOf: SyntaxError, message })
  t.is(cache.size(), 0)
}

test('every layout, line end, mark and encoding gives the result of the clean file', (t) => {
  const layouts = [CLEAN, `\n${JSON.stringify(RECORDS, null, 2)}\n`, JSON.stringify(RECORDS, null, '\t')]
  const encodings = [String, Buffer.from, (text) => Buffer.from(text, 'utf16le'), utf16be]
  for (const layout of layouts) {
    for (const lineEnd of ['\n', '\r\n', '\r']) {
      for (const mark of ['', '\uFEFF', '\uFEFF\uFEFF']) {
        for (const encode of encodings) {
          const cache = new Cache()
          cache.importJson(encode(mark + layout.replaceAll('\n', lineEnd)))
          t.is(cache.exportJson(), CLEAN)
        }
      }
    }
  }
})

test('bytes that are not valid text are refused, not replaced', (t) => {
  refuses(t, Buffer.from('{"café":{}}', 'latin1'), /not valid UTF-8/)
  refuses(t, Buffer.from(CLEAN).subarray(0, 6), /not valid UTF-8/)
  refuses(t, Buffer.from('\uFEFF{"\ud800":{}}', 'utf16le'), /not valid UTF-16LE/)
  refuses(t, utf16be(`\uFEFF${CLEAN}`).subarray(0, -1), /not valid UTF-16BE/)
  refuses(t, utf32le('\uFEFF{}'), /UTF-32.*save it as UTF-8/)
})

test('UTF-16 that was read as UTF-8 is refused with the cure', (t) => {
  refuses(t, Buffer.from(`\uFEFF${CLEAN}`, 'utf16le').toString(), /pass the Buffer/)
})

nativeTest('text that is not JSON is quoted', (t) => {
  refuses(t, '', /it is empty/)
  refuses(t, CLEAN.slice(0, -1), /it is cut short/)
  refuses(t, `// saved\r\n${CLEAN}`, /line 1 column 1, near "\/\/ saved/)
  refuses(t, '{\n"a":{"value":NaN}}', /line 2 column 14, near "NaN/)
  refuses(t, '{"a":{},}', /trailing comma/)
})
