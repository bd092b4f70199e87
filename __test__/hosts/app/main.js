'use strict'

const { AsyncLocalStorage } = require('node:async_hooks')
const cache = require('memory-cache')
const tour = require('./tour.js')

// The process must then exit by itself.
cache.put('pending', 'value', 3_600_000)
void tour(cache, new AsyncLocalStorage()).then((report) => console.log(JSON.stringify(report)))
