#!lua flags=allow-oom
-- Note how archiving went, and let go of the entries that are in the archive now.
-- ARGV: the fencing token, what is amiss ('': nothing), the last entry archived, their bytes.
-- Returns the bytes that are left, or -1 if the partition has another worker.
local progress, stream = KEYS[1] .. 'progress', KEYS[1] .. 'unarchived'
if redis.call('HGET', progress, 'fence') ~= ARGV[1] then return -1 end

local left = tonumber(redis.call('HGET', progress, 'unarchived') or 0)
if redis.call('XTRIM', stream, 'MINID', ARGV[3] .. '-1') > 0 then left = left - ARGV[4] end
if left < 0 or redis.call('XLEN', stream) == 0 then left = 0 end
redis.call('HSET', progress, 'unarchived', left, 'archive_error', ARGV[2])
return left
