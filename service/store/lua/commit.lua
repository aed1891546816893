#!lua flags=allow-oom
-- Make all of a worker's writes, or none. It also runs in a full store, which it helps to empty.
-- ARGV: the fencing token, the commit's number, bytes of packs read, then the writes, each led
-- by its number of words. Returns 1, or 0 if the worker's view of the partition is out of date.
local progress = KEYS[1] .. 'progress'
local number = tonumber(ARGV[2])

local fence, last, backlog = unpack(redis.call('HMGET', progress, 'fence', 'commit', 'backlog'))
last = tonumber(last or 0)
if fence ~= ARGV[1] then return 0 end
if last == number then return 1 end -- sent again because the answer was lost
if last ~= number - 1 then return 0 end -- a replica that had missed commits took over

local special = {}

-- Keep the newest items of a list that together reach a size in bytes.
function special.KEEPBYTES(key, size)
  local items, left = redis.call('LRANGE', key, 0, -1), tonumber(size)
  for i = #items, 2, -1 do
    left = left - #items[i]
    if left <= 0 then return redis.call('LTRIM', key, i - 1, -1) end
  end
end

-- Put a line first in a hash field, and keep the two lines before it.
function special.HPUSHLINE(key, field, line)
  local old = redis.call('HGET', key, field) or ''
  if string.sub(old, 1, #line) ~= line then
    redis.call('HSET', key, field, line .. string.match(old, '^[^\n]*\n?[^\n]*\n?'))
  end
end

local i = 4
while i <= #ARGV do
  local stop = i + ARGV[i]
  if special[ARGV[i + 1]] then
    special[ARGV[i + 1]](unpack(ARGV, i + 2, stop))
  else
    redis.call(unpack(ARGV, i + 1, stop))
  end
  i = stop + 1
end

backlog = math.max(0, (backlog or 0) - ARGV[3])
redis.call('HSET', progress, 'commit', number, 'backlog', backlog)
return 1
