#!lua flags=allow-oom
-- Keep a connector's report. ARGV: its name, the report, the most connectors.
-- Returns 0 if there is no room for another.
local key = KEYS[1]
if redis.call('HEXISTS', key, ARGV[1]) == 0 and redis.call('HLEN', key) >= tonumber(ARGV[3]) then
  return 0
end
local clock = redis.call('TIME')
redis.call('HSET', key, ARGV[1], clock[1] .. ' ' .. ARGV[2])
return 1
