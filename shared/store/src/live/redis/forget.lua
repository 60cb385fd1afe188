-- Removes taxis whose trip ended before a time, and returns how many it removed.
-- ARGV has that time, and the highest number of taxis to remove.
local taxis, ids, geo, ended = unpack(KEYS)

local due = redis.call('ZRANGEBYSCORE', ended, '-inf', '(' .. ARGV[1], 'LIMIT', 0, ARGV[2])
if #due > 0 then
  redis.call('HDEL', taxis, unpack(due))
  for _, index in ipairs({ ids, geo, ended }) do redis.call('ZREM', index, unpack(due)) end
end
return #due
