#!lua flags=allow-oom
-- Delete every key of a partition, and nothing else that the server holds.
local cursor = '0'
repeat
  local page = redis.call('SCAN', cursor, 'MATCH', KEYS[1] .. '*', 'COUNT', 1000)
  for _, key in ipairs(page[2]) do redis.call('UNLINK', key) end
  cursor = page[1]
until cursor == '0'
return 1
