#!lua
-- Create or change a channel, and tell its worker in stream order.
-- ARGV: id, definition, outline, a new generation, action, '1' to apply it even if unchanged,
-- and the channel to put in force ('': as the worker sees fit).
-- Returns whether the channel is new, and the stream entry ('' if nothing changed).
local prefix, id, definition = KEYS[1], ARGV[1], ARGV[2]

local before = redis.call('HGET', prefix .. 'channels', id)
if before == definition and ARGV[6] ~= '1' then return {0, ''} end

-- A channel keeps its generation until it is deleted.
local outline = redis.call('HGET', prefix .. 'outlines', id)
local generation = outline and string.sub(outline, 1, #ARGV[4]) or ARGV[4]

redis.call('HSET', prefix .. 'channels', id, definition)
redis.call('HSET', prefix .. 'outlines', id, generation .. ARGV[3])
redis.call('HSET', prefix .. 'progress', 'catalog', ARGV[4])
local entry = redis.call(
  'XADD', prefix .. 'samples', '*', 'channel', id, 'define', definition, 'action', ARGV[5],
  'in_force', ARGV[7])
return {before and 0 or 1, entry}
