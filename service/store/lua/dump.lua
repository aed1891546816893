#!lua flags=no-writes
-- All that a partition holds at one instant. Not by DUMP, whose output only the same kind of
-- server can read. Returns for each key its name, type and content, and for a stream also its
-- last id and its groups.
local prefix = KEYS[1]

local names, cursor = {}, '0'
repeat
  local page = redis.call('SCAN', cursor, 'MATCH', prefix .. '*', 'COUNT', 1000)
  for _, key in ipairs(page[2]) do names[key] = true end
  cursor = page[1]
until cursor == '0'

local function field(description, name)
  for i = 1, #description, 2 do
    if description[i] == name then return description[i + 1] end
  end
end

local read = {}
function read.hash(key) return redis.call('HGETALL', key) end
function read.list(key) return redis.call('LRANGE', key, 0, -1) end
function read.zset(key) return redis.call('ZRANGE', key, 0, -1, 'WITHSCORES') end
function read.stream(key)
  local marks = {field(redis.call('XINFO', 'STREAM', key), 'last-generated-id')}
  for _, group in ipairs(redis.call('XINFO', 'GROUPS', key)) do
    marks[#marks + 1] = field(group, 'name')
  end
  return redis.call('XRANGE', key, '-', '+'), marks
end

local found = {}
for key in pairs(names) do
  local kind = redis.call('TYPE', key).ok
  if not read[kind] then return redis.error_reply(key .. ' is a ' .. kind .. ', unlike ours') end
  local content, marks = read[kind](key)
  found[#found + 1] = {string.sub(key, #prefix + 1), kind, content, marks or {}}
end
return found
