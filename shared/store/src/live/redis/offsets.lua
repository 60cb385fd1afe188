-- Advances each partition's offset, if the stored offset has reached the start of this write.
-- Returns 1 if that was so for every partition, and otherwise 0.
-- ARGV has three arguments for each partition: its name, the write's first offset, and the offset after the write.
local intact = 1
for i = 1, #ARGV, 3 do
  local name, from, to = unpack(ARGV, i, i + 2)
  local stored = tonumber(redis.call('HGET', KEYS[1], name))
  if not stored or stored < tonumber(from) then
    intact = 0
  elseif stored < tonumber(to) then
    redis.call('HSET', KEYS[1], name, to)
  end
end
return intact
