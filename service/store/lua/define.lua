#!lua
-- Create or change channels, and tell their worker in stream order.
-- ARGV: a new generation, action, the number of changes to keep, then for each channel its id,
-- definition, outline, '1' to apply it even if unchanged, and the channel to put in force
-- ('': as the worker sees fit).
-- Returns for each channel whether it is new, and its stream entry ('' if nothing changed).
local prefix, version = KEYS[1], ARGV[1]

local outcomes, change = {}, {redis.call('HGET', prefix .. 'progress', 'catalog') or ''}
for i = 4, #ARGV, 5 do
  local id, definition, outline, force, in_force = unpack(ARGV, i, i + 4)
  local before, entry = redis.call('HGET', prefix .. 'channels', id), ''
  if before ~= definition or force == '1' then
    -- A channel keeps its generation until it is deleted.
    local generation = string.sub(redis.call('HGET', prefix .. 'outlines', id) or version, 1, #version)
    redis.call('HSET', prefix .. 'channels', id, definition)
    redis.call('HSET', prefix .. 'outlines', id, generation .. outline)
    entry = redis.call(
      'XADD', prefix .. 'samples', '*', 'channel', id, 'define', definition, 'action', ARGV[2],
      'in_force', in_force)
    change[#change + 1] = id
  end
  outcomes[#outcomes + 1] = {before and 0 or 1, entry}
end

if #change > 1 then
  redis.call('HSET', prefix .. 'progress', 'catalog', version)
  redis.call('LPUSH', prefix .. 'changes', table.concat(change, '\n'))
  redis.call('LTRIM', prefix .. 'changes', 0, ARGV[3] - 1)
end
return outcomes
