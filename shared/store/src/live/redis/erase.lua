-- Removes a taxi's row and the named alerts, each only if it has a lower version than the erasure.
-- ARGV has the taxi's id, a value with the erasure's version, and then the names of the alerts.
local taxis, ids, geo, ended, alerts, alert_order = unpack(KEYS)
local id, erasure = unpack(ARGV, 1, 2)

local function is_older(hash, field)
  local value = redis.call('HGET', hash, field)
  return value and newer(erasure, value)
end

if is_older(taxis, id) then
  for _, index in ipairs({ ids, geo, ended }) do redis.call('ZREM', index, id) end
  redis.call('HDEL', taxis, id)
end

for i = 3, #ARGV do
  if is_older(alerts, ARGV[i]) then
    redis.call('HDEL', alerts, ARGV[i])
    redis.call('ZREM', alert_order, ARGV[i])
  end
end
