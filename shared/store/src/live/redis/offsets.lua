-- Moves each partition's offset forward, if the stored one has reached the start of this write. Returns 0 if one has not.
-- Three arguments a partition: its name, and the write's first and next offset.
local whole = 1
for i = 1, #ARGV, 3 do
  local name, from, to = unpack(ARGV, i, i + 2)
  local stored = tonumber(redis.call('HGET', KEYS[1], name))
  if not stored or stored < tonumber(from) then
    whole = 0
  elseif stored < tonumber(to) then
    redis.call('HSET', KEYS[1], name, to)
  end
end
return whole
