#!lua flags=no-writes
-- The outlines that have changed since a version of the catalog, or all if that is too long ago.
-- ARGV: that version. Returns the present one, whether these are all, and the ids and outlines
-- ('' for a deleted channel).
local prefix = KEYS[1]
local version = redis.call('HGET', prefix .. 'progress', 'catalog') or ''

local ids = {}
for age = 0, redis.call('LLEN', prefix .. 'changes') - 1 do
  local change = redis.call('LINDEX', prefix .. 'changes', age)
  for id in string.gmatch(change, '\n([^\n]+)') do ids[id] = true end
  if string.match(change, '^[^\n]*') == ARGV[1] then
    local changed = {}
    for id in pairs(ids) do
      changed[#changed + 1] = id
      changed[#changed + 1] = redis.call('HGET', prefix .. 'outlines', id) or ''
    end
    return {version, 0, changed}
  end
end
return {version, 1, redis.call('HGETALL', prefix .. 'outlines')}
