#!lua flags=allow-oom
-- Describe the store; the first caller decides. ARGV: format, partitions, epoch, and the
-- archive of this process ('': none of its own), which serves for those that name none.
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('HSET', KEYS[1], 'format', ARGV[1], 'partitions', ARGV[2], 'epoch', ARGV[3])
elseif redis.call('HGET', KEYS[1], 'format') == '1' then
  redis.call('HSET', KEYS[1], 'format', ARGV[1]) -- from here on, programs of format 1 refuse it
end
if ARGV[4] ~= '' and redis.call('HGET', KEYS[1], 'format') == ARGV[1] then
  redis.call('HSET', KEYS[1], 'archive', ARGV[4])
end
return redis.call('HMGET', KEYS[1], 'format', 'partitions', 'epoch', 'archive')
