#!lua flags=no-writes
-- How a partition is doing. Returns its worker ('' if none), the age in milliseconds of its oldest
-- unread entry, its backlog in bytes, its number of channels, and its progress and counters.
local prefix = KEYS[1]
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local worker, expires, position, backlog =
  unpack(redis.call('HMGET', prefix .. 'progress', 'worker', 'expires', 'position', 'backlog'))
local unread = redis.call('XRANGE', prefix .. 'samples', '(' .. (position or '0-0'), '+', 'COUNT', 1)[1]

return {
  tonumber(expires or 0) > now and worker or '',
  unread and math.max(0, now - string.match(unread[1], '%d+')) or 0,
  tonumber(backlog or 0),
  redis.call('HLEN', prefix .. 'channels'),
  redis.call('HGETALL', prefix .. 'progress'),
  redis.call('HGETALL', prefix .. 'counters'),
}
