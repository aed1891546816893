#!lua flags=allow-oom
-- Say that a worker is alive. ARGV: its name, for how many milliseconds.
-- Returns the store's time in milliseconds and the living workers.
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
return {now, redis.call('ZRANGE', KEYS[1], 0, -1)}
