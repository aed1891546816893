#!lua
-- Append packs of samples, each at most once.
-- ARGV: the catalog version that the packs were checked against ('*': any), the largest backlog
-- (0: any), seconds and number of fingerprints to remember, the most bytes that may wait for a
-- failing archive, then for each pack its fingerprint ('': none), its number of samples and the pack itself.
-- Returns 'stale', 'full' or 'archive', with nothing appended, or for each pack whether it is new.
local prefix = KEYS[1]
local progress, counters, seen = prefix .. 'progress', prefix .. 'counters', prefix .. 'seen'

local catalog, backlog, unarchived, failure =
  unpack(redis.call('HMGET', progress, 'catalog', 'backlog', 'unarchived', 'archive_error'))
if ARGV[1] ~= '*' and ARGV[1] ~= (catalog or '') then return 'stale' end
if ARGV[2] ~= '0' and tonumber(backlog or 0) >= tonumber(ARGV[2]) then return 'full' end
if ARGV[2] ~= '0' and (failure or '') ~= '' and tonumber(unarchived or 0) >= tonumber(ARGV[5]) then
  return 'archive'
end
if #ARGV == 5 then return {} end

local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
redis.call('ZREMRANGEBYSCORE', seen, '-inf', now - ARGV[3])

local outcomes, bytes, accepted, repeated = {}, 0, 0, 0
for i = 6, #ARGV, 3 do
  local new = ARGV[i] == '' and 1 or redis.call('ZADD', seen, 'NX', now, ARGV[i])
  if new == 1 then
    redis.call('XADD', prefix .. 'samples', '*', 'pack', ARGV[i + 2])
    bytes, accepted = bytes + #ARGV[i + 2], accepted + ARGV[i + 1]
  else
    repeated = repeated + ARGV[i + 1]
  end
  outcomes[#outcomes + 1] = new
end

redis.call('ZREMRANGEBYRANK', seen, 0, -1 - ARGV[4])
redis.call('HINCRBY', progress, 'backlog', bytes)
redis.call('HINCRBY', counters, 'accepted', accepted)
if repeated > 0 then redis.call('HINCRBY', counters, 'repeated', repeated) end
return outcomes
