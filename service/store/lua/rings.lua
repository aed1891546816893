#!lua flags=no-writes
-- Measure some of a partition's history rings. ARGV: a cursor over `columns`.
-- Returns the next cursor, and for each ring its channel, its columns now, and its items' sizes.
local page = redis.call('HSCAN', KEYS[1] .. 'columns', ARGV[1], 'COUNT', 100)
local rings, widths = {}, {}
for i = 1, #page[2], 2 do
  local channel, lines = page[2][i], page[2][i + 1]
  widths[lines] = widths[lines] or #cjson.decode(string.match(lines, '^[^\n]*'))
  local sizes = redis.call('LRANGE', KEYS[1] .. 'history:' .. channel, 0, -1)
  for k = 1, #sizes do sizes[k] = #sizes[k] end
  if #sizes > 0 then rings[#rings + 1] = {channel, widths[lines], sizes} end
end
return {page[1], rings}
