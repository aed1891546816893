#!lua flags=allow-oom
-- Delete a channel. Its worker removes the rest when it reaches the entry.
-- ARGV: id, a new catalog version, action. Returns the entry, or nil if there is no such channel.
local prefix, id = KEYS[1], ARGV[1]

if redis.call('HDEL', prefix .. 'channels', id) == 0 then return nil end
redis.call('HDEL', prefix .. 'outlines', id)
redis.call('HSET', prefix .. 'progress', 'catalog', ARGV[2])
return redis.call('XADD', prefix .. 'samples', '*', 'channel', id, 'delete', ARGV[3])
