-- Adds alerts to the list of recent alerts, and drops the oldest alerts beyond the limit.
-- ARGV has the limit, and then three arguments for each alert: its name, its value and its rank.
local alerts, order = unpack(KEYS)

for i = 2, #ARGV, 3 do
  local name, value, rank = unpack(ARGV, i, i + 2)
  local old = redis.call('HGET', alerts, name)
  if not old or newer(value, old) then
    redis.call('ZADD', order, rank, name)
    redis.call('HSET', alerts, name, value)
  end
end

for _, name in ipairs(redis.call('ZRANGE', order, 0, -1 - tonumber(ARGV[1]))) do
  redis.call('HDEL', alerts, name)
  redis.call('ZREM', order, name)
end
