#!lua flags=allow-oom
-- Run one small command even in a full store. ARGV: its words.
return redis.call(unpack(ARGV))
