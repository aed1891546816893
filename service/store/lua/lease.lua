#!lua flags=allow-oom
-- Take, keep or release the lease of a partition.
-- ARGV: 'take', 'keep' or 'release'; the fencing token; milliseconds; the worker's name; '1' if a
-- holder of that name is known to be dead.
-- Returns 'mine', 'free' or 'taken'.
local verb, token = ARGV[1], ARGV[2]
local progress, samples = KEYS[1] .. 'progress', KEYS[1] .. 'samples'
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local fence, expires, worker, position, backlog =
  unpack(redis.call('HMGET', progress, 'fence', 'expires', 'worker', 'position', 'backlog'))
local free = tonumber(expires or 0) <= now or (ARGV[5] == '1' and worker == ARGV[4])
if not (fence == token or (verb == 'take' and free)) then return free and 'free' or 'taken' end

if verb == 'release' then
  redis.call('HDEL', progress, 'fence', 'worker', 'expires')
  return 'free'
end
redis.call('HSET', progress, 'fence', token, 'worker', ARGV[4], 'expires', now + ARGV[3])

-- The group has no readers. It marks the stream, so that one made anew can be told from the old.
if redis.call('EXISTS', samples) == 0 or #redis.call('XINFO', 'GROUPS', samples) == 0 then
  redis.call('XGROUP', 'CREATE', samples, 'faultwatch', '0', 'MKSTREAM')
  if position then
    -- If the old ids were ahead of the clock, new entries would fall before the read position.
    redis.pcall('XSETID', samples, position) -- refused where a later entry is there already
    redis.call('XADD', samples, '*', 'lost', '1')
    redis.call('DEL', KEYS[1] .. 'seen') -- so that what was lost can be sent again
  end
end

-- Entries that somebody deleted unread must not count as backlog for ever.
if position and tonumber(backlog or 0) > 0
    and #redis.call('XRANGE', samples, '(' .. position, '+', 'COUNT', 1) == 0 then
  redis.call('HSET', progress, 'backlog', 0)
end
return 'mine'
