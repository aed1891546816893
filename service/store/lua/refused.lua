#!lua flags=allow-oom
-- Change the events that a webhook's receiver has refused. ARGV: the webhook, then one of
--   'add', how many to keep, the status, the event, its number
--   'remove', an entry
--   'clear'
-- Returns how many there are.
local progress, stream = KEYS[1] .. 'progress', KEYS[1] .. 'refused:' .. ARGV[1]

if ARGV[2] == 'add' then
  redis.call('XADD', stream, 'MAXLEN', ARGV[3], '*', 'status', ARGV[4], 'event', ARGV[5])
  redis.call('HSET', progress, 'webhook:' .. ARGV[1], ARGV[6]) -- so that it is set aside once
  redis.call('HINCRBY', KEYS[1] .. 'counters', 'webhook_refusals', 1)
elseif ARGV[2] == 'remove' then
  redis.call('XDEL', stream, ARGV[3])
else
  redis.call('UNLINK', stream)
end

local left = redis.call('XLEN', stream)
redis.call('HSET', progress, 'refused:' .. ARGV[1], left)
return left
