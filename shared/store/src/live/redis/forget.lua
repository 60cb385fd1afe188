-- Removes taxis whose trip ended before a time, up to a limit, and returns how many.
local taxis, ids, geo, ended = unpack(KEYS)

local due = redis.call('ZRANGEBYSCORE', ended, '-inf', '(' .. ARGV[1], 'LIMIT', 0, ARGV[2])
if #due > 0 then
  redis.call('HDEL', taxis, unpack(due))
  for _, index in ipairs({ ids, geo, ended }) do redis.call('ZREM', index, unpack(due)) end
end
return #due
