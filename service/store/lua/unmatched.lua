#!lua flags=allow-oom
-- Count points that fit no channel, and keep the latest names.
-- ARGV: how many points, how many names to keep, then name, reason and count of each.
local key = KEYS[1]
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local seen, latest = {}, {}
local before = cjson.decode(redis.call('HGET', key, 'latest') or '[]')
for i = 3, #ARGV, 3 do
  latest[#latest + 1] = {name = ARGV[i], reason = ARGV[i + 1], count = tonumber(ARGV[i + 2]), at = now}
  seen[ARGV[i]] = latest[#latest]
end
for _, old in ipairs(before) do
  if seen[old.name] then
    seen[old.name].count = seen[old.name].count + old.count
  elseif #latest < tonumber(ARGV[2]) then
    latest[#latest + 1] = old
  end
end

redis.call('HSET', key, 'latest', cjson.encode(latest))
return redis.call('HINCRBY', key, 'total', ARGV[1])
