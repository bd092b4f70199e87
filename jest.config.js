'use strict'

module.exports = {
  roots: ['<rootDir>/__test__/jest'],
  transform: {},
}
