'use strict'

// What the caches hold. Each value carries its entry's id, so that every answer can be checked.

const text = Buffer.alloc(1000, 'Some markup, as a page cache would hold it. ')

const valueKinds = {
  row: {
    make: (id) =>
      JSON.parse(
        `{"id":${id},"name":"User ${id}","email":"user${id}@example.com","roles":["a","b"],"seen":17${1e10 + id}}`,
      ),
    idOf: (row) => row.id,
  },
  '1 kB string': {
    make: (id) => {
      text.writeUIntLE(id, 0, 3)
      return text.toString('latin1')
    },
    idOf: (page) => page.charCodeAt(0) | (page.charCodeAt(1) << 8) | (page.charCodeAt(2) << 16),
  },
  integer: { make: (id) => id, idOf: (id) => id },
}

module.exports = { valueKinds }
