/**
 * The Lua scripts. Each has one key, as a Cluster needs while slots move.
 *
 * Those behind `get`, `set`, `delete` and `fetch` run only GET, GETRANGE, PTTL, SET and DEL, since
 * existing ACL users may run nothing else.
 */

import { HEAD_MARK, LEASE_MARK, TOUCHED_MARK } from './format.js'

/** Each script starts by setting `left` to the key's TTL, and `held` to its content, or false if it is missing. */
const WHOLE = `local k=KEYS[1] local left,held=redis.call('PTTL',k),redis.call('GET',k)`

/**
 * As `WHOLE`, but `held` is only a head line, the mark of a lease, or empty for plain JSON.
 * A key of another type is an error with `call`, and passes for plain JSON with `pcall`.
 */
const headBy = (call: 'call' | 'pcall'): string => `local k=KEYS[1]
local left,held=redis.call('PTTL',k),redis.${call}('GETRANGE',k,0,${LEASE_MARK.length - 1})
if left==-2 then held=false
elseif type(held)=='string' and held:find('^${HEAD_MARK}') then held=redis.call('GET',k):match('^[^\\n]*\\n') or ''
elseif held~='${LEASE_MARK}' then held='' end`

/** Conditional scripts answer 1 and a result, or else 0 and what the key holds. */
const REFUSE = 'return {0,left,held}'

/** ARGV: 1 if the key must exist, what it must then hold, and the arguments of SET, or none to delete it. */
const SWAP = `
if held~=(ARGV[1]=='1' and ARGV[2]) then ${REFUSE} end
if ARGV[3] then redis.call('SET',k,unpack(ARGV,3)) elseif held then redis.call('DEL',k) end
return {1}`

export const READ = `${WHOLE} return {left,held}`

export const READ_HEAD = `${headBy('call')} return {left,held}`

export const DELETE = `${headBy('pcall')} redis.call('DEL',k) return {left,held}`

export const REPLACE = WHOLE + SWAP

export const REPLACE_BY_HEAD = headBy('call') + SWAP

/** ARGV: the head that the key must have, its new head, and the arguments of SET for its TTL. */
export const REWRITE_HEAD = `${headBy('call')}
if held~=ARGV[1] then ${REFUSE} end
if held~=ARGV[2] then redis.call('SET',k,ARGV[2]..redis.call('GET',k):sub(#held+1),unpack(ARGV,3))
elseif ARGV[4] then redis.call('PEXPIRE',k,ARGV[4])
elseif not ARGV[3] then redis.call('PERSIST',k) end
return {1}`

/**
 * Adds safe integers, which Lua adds and prints as JavaScript does, and refuses everything else.
 * ARGV: the amount, the head that the key must have, its stale window, and SET's arguments for a missing key.
 */
export const INCREMENT = `${WHOLE}
if not held and ARGV[4] then redis.call('SET',k,unpack(ARGV,4)) return {1,ARGV[1]} end
local head=ARGV[2]
local n=held and held:sub(1,#head)==head and (left<0 or left>=tonumber(ARGV[3])) and held:match('^%-?%d+$',#head+1)
if not n or math.max(math.abs(n),math.abs(n+ARGV[1]))>=2^53 then ${REFUSE} end
local sum=string.format('%.0f',n+ARGV[1])
redis.call('SET',k,head..sum,'KEEPTTL')
return {1,sum}`

/** Sets `w` to the stale window in the head `h`. The scripts of the Express stores go with each request, so they are terse. */
const WINDOW = `local w=tonumber(h:match('"window":(%d+)') or 0)`

/**
 * Gives a counter's new value and the time until it is stale, or nothing if it is no number.
 * ARGV: the amount, and the TTL for a counter that has none. A new one is plain, whatever the handle's options.
 */
export const COUNT = `local k,r=KEYS[1],redis.call local t,v=r('PTTL',k),r('GET',k) or '0'
local h=v:match('^${HEAD_MARK}.-\\n') or '' ${WINDOW}
local n=tonumber(v:sub(#h+1)) if not n then return end
if t~=-1 and t<w then n=0 end
n=math.max(math.max(n,0)+ARGV[1],0)
if t>=w then r('SET',k,h..n,'KEEPTTL') return {n,t-w} end
if n>0 or t==-1 then r('SET',k,n,'PX',ARGV[2]) end
return {n,ARGV[2]+0}`

/** ARGV: the new lifetime of a live entry. A head has its window near its start. */
export const EXTEND = `local k,r=KEYS[1],redis.call
local h=r('GETRANGE',k,0,255):match('^${HEAD_MARK}[^\\n]*') or '' ${WINDOW}
if w==0 or r('PTTL',k)>=w then r('PEXPIRE',k,ARGV[1]+w) end`

/** Gives the token. ARGV: the least TTL, the TTL to set if it has less, and a token for a missing key, if any. */
export const KEEP_TOKEN = `${WHOLE}
held=held or ARGV[3]
if held and left<tonumber(ARGV[1]) then redis.call('SET',k,held,'PX',ARGV[2]) end
return held or false`

/** Gives the token. ARGV: the one to take its place, if any. A full Redis lets a script write once it has deleted. */
export const TAKE_TOKEN = `${WHOLE}
redis.call('DEL',k)
if ARGV[1] and left>0 then redis.call('SET',k,ARGV[1],'PX',left) end
return held`

export const MARK_TOUCHED = `local held=redis.call('GET',KEYS[1])
if held and held:find('^${LEASE_MARK}.*%x$') then redis.call('SET',KEYS[1],held..'${TOUCHED_MARK}','KEEPTTL') end`
