#!lua flags=allow-oom
-- Delete a channel. Its worker removes the rest when it reaches the entry.
-- ARGV: id, a new catalog version, action, the number of changes to keep.
-- Returns the entry, or nil if there is no such channel.
local prefix, id = KEYS[1], ARGV[1]

if redis.call('HDEL', prefix .. 'channels', id) == 0 then return nil end
redis.call('HDEL', prefix .. 'outlines', id)
local before = redis.call('HGET', prefix .. 'progress', 'catalog') or ''
redis.call('HSET', prefix .. 'progress', 'catalog', ARGV[2])
redis.call('LPUSH', prefix .. 'changes', before .. '\n' .. id)
redis.call('LTRIM', prefix .. 'changes', 0, ARGV[4] - 1)
return redis.call('XADD', prefix .. 'samples', '*', 'channel', id, 'delete', ARGV[3])
