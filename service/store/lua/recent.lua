#!lua flags=no-writes
-- Channels as of the last checkpoint, and where the log's tail stands.
-- ARGV: 'history', a channel and a number of items; or 'states' and channels.
-- Returns the tail's mark and the last commit's millisecond; then the ring and its columns, or
-- the states and the latest rows.
local prefix = KEYS[1]
local tail, stored = unpack(redis.call('HMGET', prefix .. 'progress', 'tail', 'stored'))

if ARGV[1] == 'history' then
  local ring = redis.call('LRANGE', prefix .. 'history:' .. ARGV[2], '-' .. ARGV[3], -1)
  return {tail, stored, ring, redis.call('HGET', prefix .. 'columns', ARGV[2])}
end

local states, latest = {}, {}
for i = 2, #ARGV do
  states[i - 1] = redis.call('HGET', prefix .. 'states', ARGV[i])
  latest[i - 1] = redis.call('HGET', prefix .. 'latest', ARGV[i])
end
return {tail, stored, states, latest}
