#!lua flags=allow-oom
-- Note how archiving went, and let go of the entries that neither archive nor readers need.
-- ARGV: the fencing token, what is amiss ('': nothing), the last entry archived, their bytes.
-- Returns the bytes that are left, or -1 if the partition has another worker.
local progress, log = KEYS[1] .. 'progress', KEYS[1] .. 'log'
local fence, left, archived, stored, tail =
  unpack(redis.call('HMGET', progress, 'fence', 'unarchived', 'archived', 'stored', 'tail'))
if fence ~= ARGV[1] then return -1 end

left, archived = tonumber(left or 0), archived or '0'
if tonumber(ARGV[3]) > tonumber(archived) then
  left, archived = left - ARGV[4], ARGV[3]
  local checkpoint = string.match(tail or '0', '%d+')
  local spent = tonumber(checkpoint) < tonumber(archived) and checkpoint or archived
  redis.call('XTRIM', log, 'MINID', spent .. '-1')
end
if left < 0 or archived == stored or redis.call('XLEN', log) == 0 then left = 0 end
redis.call('HSET', progress, 'unarchived', left, 'archived', archived, 'archive_error', ARGV[2])
return left
