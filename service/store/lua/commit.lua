#!lua flags=allow-oom
-- Make all of a worker's writes, or none. It also runs in a full store, which it helps to empty.
-- ARGV: the fencing token, the commit's number, bytes of packs read, bytes for the archive, the new
-- position, millisecond and mark of the log's tail; then the writes, each led by its number of
-- words. Returns 1, or 0 if the worker's view of the partition is out of date.
local progress = KEYS[1] .. 'progress'
local number = tonumber(ARGV[2])

local fence, last, backlog, unarchived =
  unpack(redis.call('HMGET', progress, 'fence', 'commit', 'backlog', 'unarchived'))
last = tonumber(last or 0)
if fence ~= ARGV[1] then return 0 end
if last == number then return 1 end -- sent again because the answer was lost
if last ~= number - 1 then return 0 end -- a replica that had missed commits took over

local special = {}

-- Let go of the log up to a checkpoint, as far as the archive has it.
function special.TRIMLOG(key, checkpoint)
  local archived = redis.call('HGET', progress, 'archived') or '0'
  local spent = tonumber(checkpoint) < tonumber(archived) and checkpoint or archived
  redis.call('XTRIM', key, 'MINID', spent .. '-1')
end

-- Put a line first in a hash field, and keep the two lines before it.
function special.HPUSHLINE(key, field, line)
  local old = redis.call('HGET', key, field) or ''
  if string.sub(old, 1, #line) ~= line then
    redis.call('HSET', key, field, line .. string.match(old, '^[^\n]*\n?[^\n]*\n?'))
  end
end

local i = 8
while i <= #ARGV do
  local stop = i + ARGV[i]
  if special[ARGV[i + 1]] then
    special[ARGV[i + 1]](unpack(ARGV, i + 2, stop))
  else
    redis.call(unpack(ARGV, i + 1, stop))
  end
  i = stop + 1
end

redis.call(
  'HSET', progress, 'commit', ARGV[2], 'position', ARGV[5], 'stored', ARGV[6], 'tail', ARGV[7],
  'backlog', string.format('%d', math.max(0, (backlog or 0) - ARGV[3])),
  'unarchived', string.format('%d', (unarchived or 0) + ARGV[4])
)
return 1
