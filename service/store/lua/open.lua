#!lua flags=allow-oom
-- Describe the store; the first caller decides. ARGV: format, partitions, epoch.
if redis.call('EXISTS', KEYS[1]) == 0 then
  redis.call('HSET', KEYS[1], 'format', ARGV[1], 'partitions', ARGV[2], 'epoch', ARGV[3])
end
return redis.call('HMGET', KEYS[1], 'format', 'partitions', 'epoch')
